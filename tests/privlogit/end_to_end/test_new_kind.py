"""A kind of analysis that is added from outside the package, by one line in the list of kinds."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pooled_mean
import pytest
from pooled_mean.site import Mean

import privlogit
from privlogit.analyses import KINDS

ANALYSES = """
[levels]
ward = ["a", "b", "c"]
[[analysis]]
name = "age"
mean = "age"
[[analysis]]
name = "model"
[[analysis]]
name = "all but a few"
mean = "age"
subset = "id > 0"
"""

pytestmark = pytest.mark.filterwarnings("ignore::privlogit.FitWarning")


@pytest.fixture
def trial(study, hospitals):
    KINDS.append("pooled_mean.analysis:MeanAnalysis")
    yield study([frame.assign(id=frame.index) for frame in hospitals()], "format = 2", ANALYSES)
    KINDS.pop()


def mean_of_the_rest(trial):
    """Each site's first patient is left out, since two analyses differ by those three alone."""
    return pd.concat(trial.frames.values()).query("id > 0").age.mean()


def test_it_runs_in_a_study_beside_a_model_under_the_same_guard(trial, together):
    out = trial.folder / "results"
    *_, result = together(*trial.parties(s2=trial.party("s2", out=out)))
    pooled = mean_of_the_rest(trial)
    assert result["age"].mean == pytest.approx(pooled, rel=2**-16) and result["age"].mean != pooled
    assert result["model"].converged
    assert result["all but a few"].mean == pytest.approx(pooled, rel=2**-16)
    assert result["model"].nobs == 297 and Mean.load(out / "age.json").left_out_under == 10
    assert pd.read_csv(out / "private.s2.left-out.csv").values.tolist() == [[1, "age"], [1, "model"]]
    assert json.loads((out / "age.json").read_text())["kind"] == "mean"
    assert Mean.load(out / "age.json").mean == result["age"].mean
    assert (out / "age.csv").exists()
    assert "the pooled mean of the column" in (out / "report.html").read_text()

    again = together(*trial.parties(s2=trial.party("s2", out=out)))[2]  # which gets the saved result from s2
    assert again["age"].mean == result["age"].mean
    assert [line["name"] for line in trial.log("s0", "opened")].count("mean") == 2  # one for each


def test_check_lists_it_and_what_it_opens(trial):
    preview = privlogit.check(trial.path, trial.frames["s0"])
    assert preview.analyses["age"].rows == 150
    assert {row.name: names for row, names in preview.disclosures.items()}["mean"] == ["age", "all but a few"]
    assert "mean: the pooled mean of the column (to 16 significant bits)" in preview.full()
    assert "; mean" in " ".join(str(preview).split())


def test_its_keys_are_checked_like_any_others(trial):
    for line, cause in (("mean = 5", "mean must be text"), ('maen = "age"', "did you mean 'mean'")):
        with pytest.raises(privlogit.InputError, match=cause):
            privlogit.check(trial.variant('mean = "age"', line), trial.frames["s0"])


def test_it_can_be_rehearsed(trial):
    result = privlogit.rehearse(trial.path, trial.frames, progress=False)
    assert result["age"].mean == pytest.approx(mean_of_the_rest(trial), rel=2**-16)


@pytest.mark.slow
def test_it_can_lie_beside_the_users_script(trial):
    shutil.copytree(Path(pooled_mean.__file__).parent, trial.folder / "pooled_mean")
    (trial.folder / "go.py").write_text(
        "import privlogit, privlogit.analyses\n"
        "privlogit.analyses.KINDS.append('pooled_mean.analysis:MeanAnalysis')\n"
        f"print(privlogit.rehearse({trial.path.name!r}, 'rows.csv', progress=False)['age'].mean)"
    )
    rows = pd.concat(trial.frames.values()).assign(id=1)
    rows.to_csv(trial.folder / "rows.csv", index=False)
    done = subprocess.run([sys.executable, "go.py"], cwd=trial.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(rows.age.mean(), rel=2**-16)
