"""Commands whose standard output or standard error is full or closed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import privlogit
from privlogit.cli import main

RELEASED = Path(__file__).parents[2] / "released/files"
FIT = ["fit", "north.csv", "--outcome", "y"]
pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device")


def run(redirection, *words):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, "-m", *words]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture
def fitted(monkeypatch, result):
    monkeypatch.setattr(privlogit, "fit", lambda *arguments, **keywords: result)
    return result


@pytest.mark.parametrize("program", ["privlogit", "gc_engine"])
@pytest.mark.parametrize(("redirection", "cause"), [(">/dev/full", "No space left"), (">&-", "it is closed")])
def test_lost_output_is_an_error_with_its_cause(program, redirection, cause):
    done = run(redirection, program, "--help")
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and f"error: cannot write to standard output: {cause}" in line


@pytest.mark.slow
@pytest.mark.parametrize("redirection", [">/dev/full", ">&-", "2>/dev/full", "2>&-"])
def test_predictions_and_messages_keep_to_their_own_streams(redirection):
    words = "privlogit", "predict", RELEASED / "aliased.json", RELEASED / "new.csv"
    done = run(redirection, *words)
    if redirection.startswith("2"):
        assert done.returncode == 0 and done.stdout.startswith("line,") and "warning" not in done.stdout
    else:
        assert done.returncode == 2 and done.stderr.startswith("privlogit: error: cannot write /dev/stdout")


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_full_output_loses_no_result(fitted, tmp_path, capsys, monkeypatch, is_saved):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main([*FIT, "--json", str(tmp_path / "fit.json")] if is_saved else FIT) == 2
    assert (str(fitted.summary()) in capsys.readouterr().err) != is_saved
    assert (tmp_path / "fit.json").exists() == is_saved


def test_a_closed_pipe_costs_no_other_file(fitted, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb"):
        assert main([*FIT, "--json", f"/dev/fd/{writer}", "--csv", str(tmp_path / "fit.csv")]) == 141
    assert (tmp_path / "fit.csv").exists()
