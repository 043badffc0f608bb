"""R's coefficients on public data give R's log-likelihood on our design matrices."""

import json
import operator
from pathlib import Path

import numpy as np
import pytest

from privlogit.model import ModelSpec, load_sites

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the reference data is not installed")


def loglik(block, beta):
    eta = block.x @ beta
    return block.y @ eta - np.logaddexp(0, eta).sum()


@pytest.mark.parametrize("path", sorted(DATA.glob("*.json")), ids=lambda path: path.stem)
def test_terms_rows_and_likelihood(path):
    reference = json.loads(path.read_text())
    model, sites = load_sites([DATA / name for name in reference["files"]], ModelSpec(reference["formula"]))
    assert list(model.terms) == list(reference["coef"])
    assert sum(site.rows for site in sites) == reference["nobs"]
    beta = np.array([value or 0.0 for value in reference["coef"].values()])
    total = sum(site.reduce(loglik, operator.add, beta) for site in sites)
    assert total == pytest.approx(reference["loglik"], rel=1e-9)


def test_the_published_wine_files(pooled):
    files = [DATA / "winequality-red.csv", DATA / "winequality-white.csv"]
    model, sites = load_sites(files, ModelSpec("I(quality >= 6) ~ ."))
    assert (len(model.terms), model.terms[1]) == (12, "fixed acidity")
    assert pooled(sites, "y").sum() == json.loads((DATA / "wine.json").read_text())["events"]
