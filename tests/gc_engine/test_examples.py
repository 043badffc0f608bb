"""The programs of examples/engine, as scripts and on other inputs."""

import math
import runpy
from pathlib import Path

import pytest

import gc_engine as gc

EXAMPLES = Path(__file__).parents[2] / "examples" / "engine"


def run_script(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_set_intersection(capsys):
    intersect = run_script("set_intersection")["intersect"]
    assert capsys.readouterr().out == "ash oak\n"
    evens, triples = {str(n) for n in range(0, 60, 2)}, {str(n) for n in range(0, 40, 3)}
    assert gc.run_local(intersect, evens, triples) == (evens & triples,) * 2
    assert gc.run_local(intersect, evens, set()) == (set(), set())


def test_auction(capsys):
    run = run_script("auction")["run"]
    assert capsys.readouterr().out == "bidder 1 wins, and pays 310\n"
    assert run([5, 2**32 - 1, 2**32 - 1]) == (1, 2**32 - 1)


def test_private_scoring(capsys):
    score = run_script("private_scoring")["score"]
    predictor = -5.2 + 0.04 * 67 + 0.055 * 31.5 + 0.6
    assert capsys.readouterr().out == f"{1 / (1 + math.exp(-predictor)):.4f}\n"
    assert gc.run_local(score, [0, -2000], [4000]) == (None, 0)
    with pytest.raises(OverflowError, match="the risk"):
        gc.run_local(score, [0, -2000], [40000], check_overflow=True)
