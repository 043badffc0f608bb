"""One honest site solves for the others' table, from what a real fit showed it. See bench/reconstruction."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


def recovered(covariates, sizes, precision, seeds):
    words = [covariates, *sizes, "--precision", precision, "--seeds", seeds]
    command = [sys.executable, "-m", "bench.reconstruction", *map(str, words)]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shares = json.loads(done.stdout)
    assert shares["fits"] == seeds
    return shares


@pytest.mark.slow
def test_three_sites_at_full_precision_give_up_their_table():
    assert recovered(5, [1000] * 3, "full", 1)["tables"] == 1


@pytest.mark.slow
def test_three_blurred_sites_do_not():
    shares = recovered(5, [1000] * 3, "blurred", 2)
    assert shares["tables"] == 0
    assert shares["counts"] < 0.25
    assert shares["rows"] < shares["rows blind"] + 0.12


@pytest.mark.slow
def test_a_small_second_site_at_full_precision_gives_up_its_rows():
    assert recovered(8, [1000, 12], "full", 1)["rows"] == 1
    shares = recovered(8, [1000, 30], "full", 3)
    assert shares["rows"] > shares["rows blind"] + 0.22


@pytest.mark.slow
def test_a_small_blurred_site_gives_up_little_more_than_a_blind_guess():
    shares = recovered(8, [1000, 30], "blurred", 3)
    assert shares["tables"] == 0
    assert shares["rows"] < shares["rows blind"] + 0.22
