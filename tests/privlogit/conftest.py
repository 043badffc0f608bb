import argparse
import importlib
import operator

import numpy as np
import pandas as pd
import pytest
from result_fixtures import *  # noqa: F403

from privlogit.data.rows import SiteRows
from privlogit.data.rows.block import Slab, slab_shapes
from privlogit.data.rows.spool import Budget
from privlogit.data.rows.store import LocalStore


@pytest.fixture
def run_command():
    """`run_command("simulate", ...)` runs one command in this process, and lets its errors through."""

    def run(name, *words):
        command = importlib.import_module(f"privlogit.cli.commands.{name}")
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        return command.run(parser.parse_args(map(str, words)))

    return run


@pytest.fixture(scope="session")
def hospitals():
    """`hospitals(sizes, seed)` makes a frame for each site, whose patients differ in age."""

    def make(sizes=(150, 90, 60), seed=0):
        rng = np.random.default_rng(seed)
        frames = []
        for site, size in enumerate(sizes):
            age, ward = rng.normal(50 + site % 4 * 5, 12, size).round(), rng.choice(["a", "b", "c"], size)
            odds = np.exp(0.05 * (age - 55) + 0.8 * (ward == "b"))
            frames.append(pd.DataFrame({"age": age, "ward": ward, "y": rng.binomial(1, odds / (1 + odds))}))
        return frames

    return make


@pytest.fixture(scope="session")
def assert_pooled():
    """Hold a result's coefficients and standard errors to statsmodels' fit of the pooled frames."""

    def check(coef, se, frames, formula="y ~ age + ward", blurred=False):
        from statsmodels.formula.api import logit

        truth = logit(formula, pd.concat(frames, ignore_index=True)).fit(disp=0, tol=1e-12)
        terms = truth.params.index
        assert sorted(dict(coef)) == sorted(terms)
        assert (abs(pd.Series(coef)[terms] - truth.params) / truth.bse).max() < (1e-4 if blurred else 1e-6)
        np.testing.assert_allclose(pd.Series(se)[terms], truth.bse, rtol=1e-4 if blurred else 1e-5)

    return check


@pytest.fixture(scope="session")
def site_rows():
    """A site's rows from a finished design matrix, its intercept column included."""

    def make(x, y, weights=None, offset=None, memory=None, **others):
        store, terms = LocalStore(Budget(memory)), x.shape[1]
        for rows, shape in slab_shapes(0, len(x), terms):
            blocks = np.array(x[rows].reshape(*shape, terms).swapaxes(1, 2), float, order="C")
            given = {"y": y, "weights": weights, "offset": offset, **others}
            vectors = {
                k: None if v is None else np.array(v[rows], float).reshape(shape) for k, v in given.items()
            }
            store.append(Slab(blocks, **vectors))
        return SiteRows("site", store, len(x))

    return make


@pytest.fixture(scope="session")
def patients():
    """Make a table with numbers, factors and a 0/1 outcome."""

    def make(rows=120, seed=0):
        rng = np.random.default_rng(seed)
        return pd.DataFrame(
            {
                "age": rng.uniform(20, 90, rows).round(1),
                "dose": rng.uniform(1, 5, rows).round(2),
                "sex": rng.choice(["male", "female"], rows),
                "ward": rng.choice(["b", "a", "c"], rows),
                "stage": rng.choice([1, 2, 10], rows),
                "y": rng.integers(0, 2, rows),
            }
        )

    return make


@pytest.fixture(scope="session")
def pooled():
    """Stack one field of every block of some sites."""

    def stack(sites, field="x"):
        parts = (site.reduce(lambda block: [getattr(block, field)], operator.add) for site in sites)
        return np.concatenate([part for blocks in parts for part in blocks])

    return stack
