"""One honest site solves for the others' table, from what a real fit showed it. See bench/reconstruction.

A search that fails proves little: it may fail without the blur too, and it trusts the noise to be there. So
each test also measures that noise, as the steps' distance from those that the true table gives.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def recovered(covariates, sizes, precision, seeds, *flags):
    words = [covariates, *sizes, "--precision", precision, "--seeds", seeds, *flags]
    command = [sys.executable, "-m", "bench.reconstruction", *map(str, words)]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shares = json.loads(done.stdout)
    assert shares["fits"] == seeds
    return shares


def has_the_promised_noise(shares):
    """Single fits have shown 0.6 to 1.3 times the promised noise, and under 0.01 with it left out."""
    return 0.4 < shares["noise"] < 2


def test_three_sites_at_full_precision_give_up_their_table():
    shares = recovered(5, [1000] * 3, "full", 1)
    assert shares["tables"] == 1
    assert not has_the_promised_noise(shares)


def test_three_blurred_sites_do_not():
    shares = recovered(5, [1000] * 3, "blurred", 2)
    assert has_the_promised_noise(shares)
    assert shares["tables"] == 0
    assert shares["counts"] < 0.25
    assert shares["rows"] < shares["rows blind"] + 0.12


def test_servers_that_leave_out_the_noise_are_found_out():
    assert not has_the_promised_noise(recovered(5, [1000] * 3, "blurred", 1, "--without-noise"))


def test_a_small_second_site_at_full_precision_gives_up_its_rows():
    assert recovered(8, [1000, 12], "full", 1)["rows"] == 1
    shares = recovered(8, [1000, 30], "full", 3)
    assert shares["rows"] > shares["rows blind"] + 0.22
    assert not has_the_promised_noise(shares)


def test_a_small_blurred_site_gives_up_little_more_than_a_blind_guess():
    shares = recovered(8, [1000, 30], "blurred", 3)
    assert has_the_promised_noise(shares)
    assert shares["tables"] == 0
    assert shares["rows"] < shares["rows blind"] + 0.22
