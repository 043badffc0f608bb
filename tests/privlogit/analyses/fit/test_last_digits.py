"""A site that subtracts its own addend from a total finds no zeros at the end of what is left."""

import numpy as np
import pytest

from circuits import to_integers
from privlogit.run import cleartext


@pytest.mark.parametrize("filled", [True, False], ids=["filled", "control"])
def test_the_sums_of_a_fit(clear_fit, monkeypatch, filled):
    """Without the filling, the sums end in the zeros of the smallest site's floats."""
    convert, seen = cleartext.addend_integers if filled else to_integers, {}
    pool, add_up, at = cleartext.CleartextRun._pool, cleartext.CleartextRun.add_up, []

    def watched(step):
        def run(self, message, *rest, **keywords):
            at.append(message.name)
            seen[message.name] = []
            return step(self, message, *rest, **keywords)

        return run

    def record(values, dtype):
        seen[at[-1]].append(convert(values, dtype))
        return seen[at[-1]][-1]

    monkeypatch.setattr(cleartext, "addend_integers", record)
    monkeypatch.setattr(cleartext.CleartextRun, "_pool", watched(pool))
    monkeypatch.setattr(cleartext.CleartextRun, "add_up", watched(add_up))
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(640, 4)), rng.normal(3, 1, 640), rng.uniform(1, 2, 640)
    clear_fit(x, y, family="gaussian", weights=weights, se="robust", cuts=[400, 440])
    floats = {
        "information": slice(None),
        "counts": slice(-4, -3),  # the weight
        "score": slice(5, 7),  # the log-likelihood, and Pearson's sum
        "meat": slice(None),
    }
    for name, entries in floats.items():
        _, *others = seen[name]
        zeros = [(total & -total).bit_length() - 1 for total in sum(others)[entries]]
        assert (min(zeros) < 16) == filled, name
