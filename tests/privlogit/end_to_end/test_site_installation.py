"""A site that has no compiled code of ours, on this system and on Windows, among parties that have it all."""

import io
import json
import shutil
import signal
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import privlogit

ROOT = Path(__file__).parents[3]
REFERENCE = ROOT / "tests" / "reference"
MODELS = pd.read_csv(REFERENCE / "models.csv", index_col="model")
TERMS = pd.read_csv(REFERENCE / "terms.csv", index_col=["model", "term"])
COMPILED = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for package in ("circuits", "gc_engine")
    for path in (ROOT / package).rglob("*.pyx")
]
WITHOUT_ENGINE = f"""
import runpy, sys
sys.modules.update(dict.fromkeys({COMPILED}))
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""
WARD = '[levels]\nward = ["a", "b", "c"]'


@pytest.fixture(params=["here", pytest.param("windows", marks=pytest.mark.slow)])
def at_site(request, start):
    """`at_site("privlogit", *words)` starts a command there."""
    if request.param == "here":
        return partial(start, python=("-c", WITHOUT_ENGINE))
    return partial(start, python=("-m",), program=request.getfixturevalue("windows_python"))


def finish(process, status=0):
    out, err = process.communicate()
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


def wait_for(trial, name, event, **fields):
    while not (
        (trial.folder / f"{name}.log").exists()
        and any(fields.items() <= line.items() for line in trial.log(name, event))
    ):
        time.sleep(0.05)


@pytest.mark.parametrize(
    "words",
    [
        "privlogit fit a.csv --outcome y",
        "privlogit serve study.toml --key keyholder.key",
        pytest.param("privlogit demo", marks=pytest.mark.slow),
        pytest.param("privlogit describe a.csv --columns age", marks=pytest.mark.slow),
        pytest.param("privlogit rehearse study.toml a.csv --out trial", marks=pytest.mark.slow),
        "gc_engine info add",
    ],
)
def test_what_needs_the_engine_says_so_in_one_line(at_site, tmp_path, words):
    out, err = finish(at_site(*words.split(), cwd=tmp_path), 2)
    [line] = err.splitlines()
    assert "needs the compiled engine" in line and "Linux or macOS with a C compiler" in line
    assert not out


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_site_goes_from_its_identity_to_predictions(at_site, together, tmp_path, free_address):
    def run(words, *more):
        return finish(at_site("privlogit", *words.split(), *more, cwd=tmp_path))[0]

    others = ["keyholder", "aggregator", "south", "west"]
    shutil.copy(REFERENCE / "north.csv", tmp_path)
    assert "fingerprint" in run("identity north")
    assert (tmp_path / "north.key").stat().st_mode & 0o007 == 0
    for name in others:
        privlogit.identity(name, tmp_path)
    for study, formula in {"small": "y ~ age + ward", "large": MODELS.formula["interaction"]}.items():
        servers = " ".join(f"--{name} {free_address()} {name}.crt" for name in others[:2])
        run(
            f"draft {study}.toml {servers} --sites north.crt south.crt west.crt --sample north.csv --formula",
            formula,
        )
        assert "Expected traffic" in run(f"check {study}.toml north.csv")
        path, keys = tmp_path / f"{study}.toml", {name: tmp_path / f"{name}.key" for name in others}
        *_, west, table = together(
            *(partial(privlogit.serve, path, keys[name], progress=False) for name in others[:2]),
            *(
                partial(privlogit.join, path, REFERENCE / f"{n}.csv", keys[n], progress=False)
                for n in others[2:]
            ),
            partial(
                run, f"join {study}.toml north.csv --key north.key --json {study}.json --report {study}.html"
            ),
        )
        result = privlogit.Result.load(tmp_path / f"{study}.json")
        assert result.verified and "ward[T.c]" in table
        assert "ward[T.c]" in (tmp_path / f"{study}.html").read_text()
        np.testing.assert_allclose(result.params, west.params, rtol=1e-12)
    assert_as_in_r(result, "interaction")
    predicted = pd.read_csv(io.StringIO(run("predict large.json north.csv")))
    np.testing.assert_allclose(predicted.iloc[:, 1], west.predict(REFERENCE / "north.csv"), rtol=1e-12)
    run("compare small.json large.json --json comparison.json")
    here = privlogit.compare(tmp_path / "small.json", tmp_path / "large.json")
    assert json.loads((tmp_path / "comparison.json").read_text()).keys() == json.loads(here.to_json()).keys()
    assert run("compare small.json large.json").split() == str(here).split()


def assert_as_in_r(result, model):
    truth = TERMS.loc[model].sort_values("coef")
    ours = result.summary_frame().sort_values("coef")
    np.testing.assert_allclose(ours.coef / truth.se.values, truth.coef / truth.se, rtol=0, atol=2e-4)
    np.testing.assert_allclose(ours.se, truth.se, rtol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["grouped", "rates", "linear", "amounts", "teams"])
def test_a_windows_site_gets_r_s_answer_in_every_family(windows_python, start, study, together, model):
    settings = "\n".join(f'{key} = "{value}"' for key, value in MODELS.loc[model].dropna()[1:].items())
    files = {name: REFERENCE / f"{name}.csv" for name in ("north", "south", "west")}
    tables = WARD
    if "cluster" in settings:  # the guards count each cluster as one patient, and these tables have few
        tables += "\n[guards]\nmin_other_rows_per_term = 1"
    trial = study(files, f"timeout = 120\n{settings}", tables, MODELS.formula[model])
    north = start(*trial.words("north"), program=windows_python)
    together(*trial.parties(north=partial(finish, north)))
    assert north.returncode == 0
    assert_as_in_r(privlogit.Result.load(trial.folder / "north.json"), model)


@pytest.mark.slow
def test_windows_escapes_names_beyond_its_code_page_in_output_and_keeps_them_in_files(
    windows_python, start, study, together, hospitals
):
    frames = [frame.replace({"b": "é", "c": "病棟"}) for frame in hospitals()]
    trial = study(frames, "timeout = 120", WARD.replace('"b", "c"', '"é", "病棟"'))
    table = trial.folder / "résultat 病.csv"
    site = start(*trial.words("s0"), "--csv", table, program=windows_python, encoding="cp1252")
    out, _ = together(*trial.parties(s0=partial(finish, site)))[2]
    assert "ward[T.é]" in out and r"ward[T.\u75c5\u68df]" in out
    assert "ward[T.病棟]" in table.read_text("utf-8")
    assert "ward[T.病棟]" in privlogit.Result.load(trial.folder / "s0.json").params


@pytest.mark.slow
def test_ctrl_c_stops_a_windows_site_that_is_calling(windows_python, start, study, hospitals):
    trial = study(hospitals(), "timeout = 600")
    site = start(*trial.words("s0"), program=windows_python)
    assert any("waiting for keyholder" in line for line in site.stderr)
    site.send_signal(signal.SIGINT)
    assert finish(site, 130)[1].splitlines()[-1] == "privlogit: interrupted"


@pytest.mark.slow
def test_a_site_can_test_its_way_to_the_servers(at_site, start, study, hospitals):
    trial = study(hospitals(), "timeout = 600")
    assert "listening" in start(*trial.words("keyholder")).stderr.readline()
    out, _ = finish(at_site("privlogit", "reach", trial.path, "--key", trial.folder / "s0.key"), 4)
    keyholder, aggregator = out.splitlines()[:2]
    assert keyholder.endswith(": ok") and "failed at the step 'port'" in aggregator


@pytest.mark.slow
def test_ctrl_c_at_a_windows_site_ends_the_fit_for_all(
    windows_python, start, study, together, hospitals, monkeypatch
):
    """The keyholder says nothing more, so that only the signal can end the site's wait."""
    from privlogit.run.at_server import ServerRun

    trial = study(hospitals(), "timeout = 600")
    site = start(*trial.words("s0"), "--audit", trial.folder / "s0.log", program=windows_python)
    monkeypatch.setattr(ServerRun, "perform", lambda run: site.wait() and run._link.network.check())

    def interrupt():
        wait_for(trial, "s0", "received", kind="finished analyses")
        time.sleep(1)
        site.send_signal(signal.SIGINT)
        return finish(site, 130)

    outcomes = together(*trial.parties(s0=interrupt))
    assert outcomes.pop(2)[1].splitlines()[-1] == "privlogit: interrupted"
    assert [str(outcome) for outcome in outcomes] == ["s0 was interrupted"] * 4


ANALYSES = f"""{WARD}
[[analysis]]
name = "table 1"
describe = ["age", "ward"]
by = "y"
[[analysis]]
name = "adjusted"
formula = "y ~ age + ward"
validate = true
folds = 2
"""


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_site_takes_part_in_a_list_of_analyses(at_site, study, together, hospitals, assert_pooled):
    frames = hospitals()
    trial = study(frames, "format = 2\ntimeout = 120", ANALYSES.replace("\n", "\ny = [0, 1]\n", 1))
    trial.path.write_text(trial.path.read_text().replace('formula = "y ~ age + ward"\n', "", 1))
    words, out = trial.words("s0")[:-2], trial.folder / "results"
    assert "table 1" in finish(at_site("privlogit", "check", *words[1:3]))[0]
    site = at_site("privlogit", *words, "--out", out)
    theirs = together(*trial.parties(s0=partial(finish, site)))[-1]
    assert site.returncode == 0
    ours = privlogit.Result.load(out / "adjusted.json")
    assert_pooled(ours.params, ours.bse, frames, blurred=True)
    assert ours.validation.auc == theirs["adjusted"].validation.auc
    ages = pd.concat(frames).query("y == 1").age
    group = json.loads((out / "table 1.json").read_text())["groups"]["1"]
    assert group["rows"] == len(ages)
    assert group["columns"]["age"]["mean"] == pytest.approx(ages.mean(), abs=0.01)
    assert "table 1" in (out / "report.html").read_text("utf-8")
