"""The study files, results and descriptions that each release wrote open whole. None needs the engine."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import privlogit

pytestmark = pytest.mark.filterwarnings("ignore::privlogit.FitWarning")

FIRST = Path(__file__).parent / "files"
SECOND = FIRST / "0.2.0"
SITES = ("north", "south", "west")
DERIVED = ("deviance", "null_deviance", "aic", "bic", "rsquared", "statistic", "p", "smd")
RESULTS = [
    pytest.param(folder, name, expected, id=name)
    for folder in (FIRST, SECOND)
    for name, expected in json.loads((folder / "expected.json").read_text()).items()
]


def assert_holds(new, old, derived=False, where="the file"):
    """Every value of `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, derived or key in DERIVED, key)
    elif derived and isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-11), where
    else:
        assert new == old, where


@pytest.mark.parametrize(("folder", "name", "expected"), RESULTS)
def test_a_result_has_the_same_figures_and_predictions(folder, name, expected):
    result = privlogit.Result.load(folder / f"{name}.json")
    for figure, recorded in expected.items():
        if figure in ("probability", "mean"):
            value = result.predict(folder / "new.csv")
        elif figure in ("log_odds", "linear_predictor"):
            value = result.predict(folder / "new.csv", link=True)
        else:
            value = getattr(result, figure)
        if recorded is None:
            assert value is None, figure
        else:
            np.testing.assert_allclose(value, recorded, rtol=1e-11, err_msg=figure)


@pytest.mark.parametrize(("folder", "name", "expected"), RESULTS)
def test_a_result_loses_nothing_when_saved_again(folder, name, expected, tmp_path):
    written = json.loads((folder / f"{name}.json").read_text())
    result = privlogit.Result.load(folder / f"{name}.json")
    result.save(tmp_path / "again.json")
    del written["format"]
    written.pop("study", None)  # this belongs to the results folder, and not to the result
    assert_holds(json.loads((tmp_path / "again.json").read_text()), written)
    for field in ("converged", "warnings", "aliased", "separated"):
        assert getattr(result, field) == written[field]
    if written["covariance"]:
        np.testing.assert_array_equal(result.cov_params(), written["covariance"])
    result.save_report(tmp_path / "report.html")
    assert all(term in str(result.summary()) for term in written["coef"])


def test_a_validated_result_keeps_its_validation_and_its_choice_of_penalty():
    written = json.loads((SECOND / "results/tuned.json").read_text())
    result = privlogit.Result.load(SECOND / "results/tuned.json")
    for figure in ("auc", "brier", "folds"):
        assert getattr(result.validation, figure) == written["validation"][figure]
    bands = pd.read_csv(SECOND / "results/tuned.calibration.csv")
    for column in ("rows", "events", "predicted", "observed"):
        np.testing.assert_allclose(result.validation.calibration[column], bands[column], rtol=1e-12)
    assert (result.options.l2, sorted(result.options.l2_choices)) == (written["options"]["l2"], [0.1, 10])


def test_two_stored_results_can_be_compared():
    crude, adjusted = (SECOND / "results" / f"{name}.json" for name in ("crude", "adjusted"))
    fall = json.loads(crude.read_text())["deviance"] - json.loads(adjusted.read_text())["deviance"]
    comparison = privlogit.compare(crude, adjusted)
    assert (comparison.test, comparison.df, comparison.statistic) == ("LRT", 2, pytest.approx(fall))


@pytest.mark.parametrize("name", ["description", "results/table1"])
def test_a_description_has_the_same_figures(name, tmp_path):
    description = privlogit.Description.load(SECOND / f"{name}.json")
    description.save_csv(tmp_path / "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv"), pd.read_csv(SECOND / f"{name}.csv"))

    written = json.loads((SECOND / f"{name}.json").read_text())
    del written["format"]
    written.pop("study", None)
    description.save(tmp_path / "again.json")
    assert_holds(json.loads((tmp_path / "again.json").read_text()), written)
    description.save_report(tmp_path / "report.html")
    assert "ward" in str(description.summary())


@pytest.mark.parametrize(
    ("study", "rows", "dropped", "events", "terms"),
    [
        (FIRST / "drafted.toml", 49, 1, 27, ("age", "C(grade)[T.2]", "C(grade)[T.3]")),
        (FIRST / "full.toml", 49, 1, 27, ("age", "log(dose)", "ward[T.a]", "ward[T.c]")),
        (SECOND / "one.toml", 60, 0, 35, ("age", "ward[T.a]", "ward[T.c]")),
    ],
)
def test_a_study_of_one_formula_means_the_same(study, rows, dropped, events, terms):
    preview = privlogit.check(study, study.with_name("north.csv"))
    assert (preview.rows, preview.dropped, preview.events) == (rows, dropped, events)
    text = " ".join(str(preview).split())
    assert ", ".join(["Intercept", *terms]) in text
    assert ", ".join(SITES) in text


def test_a_study_that_lists_its_analyses_still_lists_them():
    text = str(privlogit.check(SECOND / "listed.toml", SECOND / "north.csv"))
    for words in ("table1", "crude", "adjusted", "visits", "dosed", "tuned", "quasipoisson", "age >= 30"):
        assert words in text
