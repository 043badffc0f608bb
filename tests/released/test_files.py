"""The study files, identities, checkpoint and results that the release wrote open whole."""

import json
import shutil
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import privlogit

pytestmark = pytest.mark.filterwarnings("ignore::privlogit.FitWarning")

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
SITES = ("north", "south", "west")
DERIVED = ("deviance", "null_deviance", "aic", "bic")


def assert_holds(new, old, where="the file"):
    """Every value of `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, key)
    else:
        assert new == (pytest.approx(old, rel=1e-14) if where in DERIVED else old), where


@pytest.mark.parametrize("name", EXPECTED)
def test_a_result_has_the_same_figures_and_predictions(name):
    result = privlogit.Result.load(FILES / f"{name}.json")
    predictions = {
        "probability": result.predict(FILES / "new.csv"),
        "log_odds": result.predict(FILES / "new.csv", link=True),
    }
    for figure, expected in EXPECTED[name].items():
        value = predictions[figure] if figure in predictions else getattr(result, figure)
        np.testing.assert_allclose(value, expected, rtol=1e-11, err_msg=figure)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_result_loses_nothing_when_saved_again(name, tmp_path):
    written = json.loads((FILES / f"{name}.json").read_text())
    result = privlogit.Result.load(FILES / f"{name}.json")
    result.save(tmp_path / "again.json")
    del written["format"]
    assert_holds(json.loads((tmp_path / "again.json").read_text()), written)
    for field in ("converged", "warnings", "aliased", "separated", "sites"):
        assert getattr(result, field) == written[field]
    if written["covariance"]:
        np.testing.assert_array_equal(result.cov_params(), written["covariance"])
    result.save_report(tmp_path / "report.html")
    assert all(term in result.summary() for term in written["coef"])


@pytest.mark.parametrize(
    ("file", "name", "event", "terms", "guards"),
    [
        ("drafted.toml", "drafted", "1", ("age", "C(grade)[T.2]", "C(grade)[T.3]"), (10, 3, 100)),
        ("full.toml", "every key", "ill", ("age", "log(dose)", "ward[T.a]", "ward[T.c]"), (20, 4, 80)),
    ],
)
def test_a_study_file_means_the_same(file, name, event, terms, guards):
    preview = privlogit.check(FILES / file, FILES / "north.csv")
    assert (preview.name, preview.event, preview.sites) == (name, event, SITES)
    assert preview.terms == ("Intercept", *terms)
    assert (preview.rows, preview.dropped) == (49, 1)
    assert (preview.guards.min_rows, preview.guards.min_rows_per_term, preview.guards.max_rounds) == guards


@pytest.mark.posix
def test_a_study_goes_on_from_the_released_file_keys_and_checkpoint(tmp_path, free_address, together):
    folder = shutil.copytree(FILES, tmp_path / "files")
    keys, study, checkpoint = folder / "test-keys", folder / "full.toml", folder / "north.checkpoint"
    for key in keys.glob("*.key"):
        key.chmod(0o600)  # as it was written; git does not keep that
    text = study.read_text()
    for server in ("keyholder", "aggregator"):
        text = text.replace(tomllib.loads(text)[server]["address"], free_address())
    study.write_text(text)

    serve, join = (partial(call, study, progress=False) for call in (privlogit.serve, privlogit.join))
    keyholder, aggregator, *results = together(
        partial(serve, keys / "keyholder.key"),
        partial(serve, keys / "aggregator.key"),
        partial(join, folder / "north.csv", keys / "north.key", checkpoint=checkpoint),
        partial(join, folder / "south.csv", keys / "south.key"),
        partial(join, folder / "west.csv", keys / "west.key"),
    )

    assert (keyholder, aggregator) == ("converged", "converged")
    assert not checkpoint.exists()
    uninterrupted = json.loads((FILES / "study.json").read_text())
    settings = {key: uninterrupted[key] for key in ("model", "options", "declared_scales", "sites", "nobs")}
    coef, se = (np.array(EXPECTED["study"][figure]) for figure in ("params", "bse"))
    for result in results:
        assert_holds(json.loads(result.to_json()), settings)
        assert result.rounds < uninterrupted["rounds"]  # though the study is now blurred, which takes more
        # A study need not open its figures more finely than 1e-4 standard errors.
        assert (abs(result.params - coef) / se).max() < 1e-3
        np.testing.assert_allclose(result.bse, se, rtol=1e-3)
