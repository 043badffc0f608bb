"""A study goes on from the keys, checkpoints and results folders that each release left behind."""

import json
import shutil
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import privlogit

pytestmark = [pytest.mark.posix, pytest.mark.filterwarnings("ignore::privlogit.FitWarning")]

FILES = Path(__file__).parent / "files"
SERVERS = ("keyholder", "aggregator")
SITES = ("north", "south", "west")
FINISHED_BEFORE_THE_CUT = ("table1", "crude", "adjusted", "visits")


@pytest.fixture
def first(tmp_path, free_address):
    """A copy of the stored files, with free ports for the servers of each study."""
    folder = shutil.copytree(FILES, tmp_path / "files")
    for key in folder.glob("test-keys/*.key"):
        key.chmod(0o600)  # as it was written; git does not keep that
    for study in folder.rglob("*.toml"):
        text = study.read_text()
        for server in SERVERS:
            text = text.replace(tomllib.loads(text)[server]["address"], free_address())
        study.write_text(text)
    return folder


@pytest.fixture
def second(first):
    return first / "0.2.0"


@pytest.fixture
def keys(first):
    return first / "test-keys"


@pytest.fixture
def run(keys, together):
    """`run(study, ...)` plays all five parties, and gives the sites' results. The keywords are north's."""

    def play(study, **north):
        parties = [partial(privlogit.serve, study, keys / f"{name}.key", progress=False) for name in SERVERS]
        for site in SITES:
            own = north if site == "north" else {}
            data, key = study.with_name(f"{site}.csv"), keys / f"{site}.key"
            parties.append(partial(privlogit.join, study, data, key, progress=False, **own))
        outcomes = together(*parties)
        assert [each for each in outcomes if isinstance(each, BaseException)] == []
        return outcomes[len(SERVERS) :]

    return play


def put_beside_keys(cut_short, keys):
    return [Path(shutil.copy(checkpoint, keys)) for checkpoint in cut_short.glob("*.checkpoint")]


def assert_ends_sooner_at_the_same_estimate(result, uninterrupted):
    """A study need not open its figures more finely than 1e-4 standard errors."""
    whole = privlogit.Result.load(uninterrupted)
    assert result.rounds < whole.rounds
    assert (abs(result.params - whole.params) / whole.bse).max() < 1e-3
    np.testing.assert_allclose(result.bse, whole.bse, rtol=1e-3)
    assert (result.nobs, result.events, result.options.l2) == (whole.nobs, whole.events, whole.options.l2)


def assert_not_run_again(results, names, stored):
    """Every site has the stored results, down to the seconds that they took, which no second run repeats."""
    for name in names:
        written = json.loads((stored / f"{name}.json").read_text())
        for number, study in enumerate(results):
            again = stored.parent / f"{name}.{number}.again"
            study[name].save(again)
            saved = json.loads(again.read_text())
            figures = "groups" if "groups" in written else "coef"
            assert (saved["cost"], saved[figures]) == (written["cost"], written[figures]), name


def test_a_format_1_study_goes_on_from_a_named_checkpoint(first, run):
    checkpoint = first / "north.checkpoint"
    results = run(first / "full.toml", checkpoint=checkpoint)
    assert not checkpoint.exists()
    written = json.loads((first / "study.json").read_text())
    for result in results:
        assert_ends_sooner_at_the_same_estimate(result, first / "study.json")
        result.save(first / "again.json")
        saved = json.loads((first / "again.json").read_text())
        assert saved["options"].items() >= written["options"].items()
        assert saved["model"].items() >= written["model"].items()
        assert (saved["declared_scales"], saved["sites"]) == (True, list(SITES))


@pytest.mark.parametrize(("study", "stored"), [("full.toml", 20), ("drafted.toml", 10)])
def test_a_format_1_study_keeps_its_guard_on_rows(first, study, stored):
    rows = pd.read_csv(first / "north.csv").dropna()
    assert privlogit.check(first / study, rows[:stored]).rows == stored
    with pytest.raises(privlogit.InputError, match=f"min_rows asks for {stored}"):
        privlogit.check(first / study, rows[: stored - 1])


def test_a_study_of_one_formula_goes_on_from_the_checkpoints_beside_the_keys(second, keys, run):
    checkpoints = put_beside_keys(second / "one-cut-short", keys)
    assert len(checkpoints) == len(SITES)
    for result in run(second / "one.toml"):
        assert_ends_sooner_at_the_same_estimate(result, second / "one.json")
    assert list(keys.glob("*.checkpoint")) == []


def test_a_study_that_lists_analyses_goes_on_from_its_checkpoints_and_its_folder(second, keys, run):
    checkpoints = put_beside_keys(second / "listed-cut-short", keys)
    assert len(checkpoints) == len(SITES)
    stored = second / "listed-cut-short" / "results"
    folder = shutil.copytree(stored, second / "taken-up")
    results = run(second / "listed.toml", out=folder)
    assert_not_run_again(results, FINISHED_BEFORE_THE_CUT, stored)
    for study in results:
        assert_ends_sooner_at_the_same_estimate(study["tuned"], second / "results/tuned.json")
    assert list(keys.glob("*.checkpoint")) == []


def test_the_rounds_of_a_fold_are_counted_on_from_the_checkpoint(second, keys, run):
    for checkpoint in put_beside_keys(second / "listed-cut-short", keys):
        document = json.loads(checkpoint.read_text())
        document["fits"]["tuned: fold 2, l2 = 0.1"]["rounds"] = 100
        checkpoint.write_text(json.dumps(document))
    for study in run(second / "listed.toml", out=second / "listed-cut-short" / "results"):
        assert "100 rounds" in study["tuned"].reason


def test_a_finished_folder_is_kept_and_only_the_declined_analysis_is_tried_again(second, run):
    stored = second / "results"
    folder = shutil.copytree(stored, second / "taken-up")
    finished = (*FINISHED_BEFORE_THE_CUT, "tuned")
    results = run(second / "listed.toml", out=folder)
    assert_not_run_again(results, finished, stored)
    for name in finished:
        assert (folder / f"{name}.json").read_bytes() == (stored / f"{name}.json").read_bytes()
    assert {path.name for path in folder.iterdir()} >= {path.name for path in stored.iterdir()}
    for table in stored.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(folder / table.name), pd.read_csv(table))
    for study in results:
        assert "min_differing_rows" in study["dosed"].reason
        assert study["dosed"].formula == "y ~ age + dose"
        assert not study.complete


@pytest.mark.parametrize("name", ["one", "listed"])
def test_a_checkpoint_refuses_other_rows(second, keys, name):
    put_beside_keys(second / f"{name}-cut-short", keys)
    fewer = pd.read_csv(second / "north.csv")[1:]
    with pytest.raises(privlogit.InputError, match="rows have changed"):
        privlogit.join(second / f"{name}.toml", fewer, keys / "north.key", progress=False)


def test_a_results_folder_refuses_other_rows(second, keys):
    fewer = pd.read_csv(second / "north.csv")[1:]
    with pytest.raises(privlogit.InputError, match="move it away"):
        privlogit.join(
            second / "listed.toml", fewer, keys / "north.key", out=second / "results", progress=False
        )
