"""What differs on Windows. `.ci/windows` runs these under Wine."""

import ctypes
import gc
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import zipfile
from pathlib import Path

import pyreadstat
import pytest

import privlogit
from gc_engine.transport import Identity, PinnedTls
from privlogit.cli import main
from privlogit.data.readers import open_table
from privlogit.errors import Shutdown
from privlogit.files.atomic import check_writable, write_text
from privlogit.run.checkpoint import Checkpoint
from privlogit.study.reader import load_study

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="only on Windows")

RELEASED = Path(__file__).parents[1] / "released" / "files"


def trustees(path):
    """Whom the file's access list lets in, as SDDL names them."""
    security, descriptor, text = (
        ctypes.WinDLL("advapi32"),
        ctypes.create_string_buffer(4096),
        ctypes.c_wchar_p(),
    )
    access_list = 4
    assert security.GetFileSecurityW(str(path), access_list, descriptor, 4096, ctypes.byref(ctypes.c_ulong()))
    assert security.ConvertSecurityDescriptorToStringSecurityDescriptorW(
        descriptor, 1, access_list, ctypes.byref(text), None
    )
    return set(re.findall(r"\(A;[^)]*;([^;)]+)\)", text.value))


def test_no_other_account_can_read_the_key(tmp_path):
    key, certificate = privlogit.identity("north", tmp_path)
    [account] = trustees(key) - {"SY"}  # Wine shows the system too, on every file
    assert re.fullmatch(r"S-1-5-21(-\d+){4}|LA", account)
    assert trustees(certificate) > trustees(key)
    assert Identity.load(key).certificate
    with pytest.raises(privlogit.InputError, match=r"north\.key already exists"):
        privlogit.identity("north", tmp_path)


@pytest.mark.parametrize("name", ["nul", "CON", "com1", "aux.old"])
def test_a_key_is_never_written_to_a_device(tmp_path, name):
    with pytest.raises(privlogit.InputError, match="keeps that name for a device"):
        privlogit.identity(name, tmp_path)


def test_tls_leaves_no_key_behind_in_a_folder_with_any_name(tmp_path, monkeypatch):
    (folder := tmp_path / "Łódź 病院").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    written, write = [], Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", lambda path, data: written.append(data) or write(path, data))
    PinnedTls(Identity.generate("north"), {"keyholder": Identity.generate("k").certificate}, listening=False)
    assert re.findall(rb"BEGIN (.*KEY)", b"".join(written)) == [b"ENCRYPTED PRIVATE KEY"]
    assert not any(folder.iterdir())


def test_an_open_file_is_found_before_the_work_and_loses_nothing_after_it(tmp_path):
    path = tmp_path / "result.csv"
    path.write_text("old")
    with path.open():
        with pytest.raises(privlogit.InputError, match="such as Excel, has it open"):
            check_writable(path)
        with pytest.raises(privlogit.InputError, match="has it open") as refusal:
            write_text(path, "new")
    spare = Path(str(refusal.value).partition("The new contents are in ")[2])
    assert {file: file.read_text() for file in tmp_path.iterdir()} == {path: "old", spare: "new"}
    assert spare.suffix == ".csv"


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    threading.Timer(0.2, path.open().close).start()
    write_text(path, "new")
    assert (os.listdir(tmp_path), path.read_text()) == (["result.json"], "new")


def test_an_open_checkpoint_does_not_cost_the_result(tmp_path):
    path = tmp_path / "north.checkpoint"
    checkpoint = Checkpoint(path, "heart", "settings", {"heart": ["Intercept"]})
    checkpoint.begin(1)
    with path.open():
        checkpoint.end(finished=True)
    assert path.exists()
    threading.Timer(0.2, path.open().close).start()
    checkpoint.end(finished=True)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("new\\", "names a directory"),
        ("new/", "names a directory"),
        ("what?.json", "cannot write what"),
        ("absent\\a.json", "does not exist"),
    ],
)
def test_a_bad_path_is_explained(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(privlogit.InputError, match=cause):
        check_writable(name)
    assert not os.listdir()


def test_an_input_is_known_in_any_case(tmp_path):
    (tmp_path / "data.csv").write_text("rows")
    with pytest.raises(privlogit.InputError, match="also an input"):
        check_writable(str(tmp_path / "DATA.CSV").swapcase(), inputs=[tmp_path / "data.csv"])


def draft(study, *sites):
    servers = [
        f"--{name} 127.0.0.1:{port} {name}.crt" for name, port in (("keyholder", 1), ("aggregator", 2))
    ]
    return main(["draft", study, "--formula", "y ~ x", *" ".join(servers).split(), "--sites", *sites])


def test_a_draft_expands_wildcards_and_writes_paths_for_every_system(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, folder in {"keyholder": ".", "aggregator": ".", "north": "a=b", "south": "a=b"}.items():
        privlogit.identity(name, folder)
    assert draft("study.toml", str(tmp_path / "a=b" / "*.crt")) == 0
    assert 'north = "a=b/north.crt"' in Path("study.toml").read_text()
    assert list(load_study("study.toml").roster.sites) == ["north", "south"]
    assert draft("other.toml", "a=b\\north.crt", "Q:\\west.crt") == 2
    assert "Q:\\west.crt is on another drive" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "dta", "sav"])
def test_any_path_is_read_and_no_file_stays_open_or_unpacked(patients, tmp_path, monkeypatch, suffix):
    rows, plain = patients(), tmp_path / f"plain.{suffix}"
    writers = {
        "xlsx": rows.to_excel,
        "dta": rows.to_stata,
        "sav": lambda path: pyreadstat.write_sav(rows, path),
    }
    (writers.get(suffix) or getattr(rows, f"to_{suffix}"))(plain)
    (folder := tmp_path / "Łódź 病院").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with zipfile.ZipFile(folder / "été.zip", "w") as archive:
        archive.write(plain, plain.name)
    for path in (folder / "été.zip", plain.rename(folder / f"été.{suffix}")):
        assert sum(chunk.rows for chunk in open_table(path).chunks(["age"])) == len(rows)
        gc.collect()
        path.unlink()
    assert not any(folder.iterdir())


def test_rows_that_spill_to_the_disk_go_with_the_process(tmp_path):
    code = (
        "import os, numpy; from privlogit.data import ModelSpec, load_sites\n"
        "rows = {'x': numpy.arange(90.0), 'y': numpy.arange(90) % 2}\n"
        "held = load_sites([rows, rows], ModelSpec('y ~ x'), None, memory=0)\n"
        "print(len(os.listdir(os.environ['TMPDIR'])), flush=True); os._exit(0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env={**os.environ, "TMPDIR": str(tmp_path)}, capture_output=True
    )
    assert int(done.stdout) > 0, done.stderr
    assert not any(tmp_path.iterdir())


def test_a_closed_pipe_ends_the_output_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    words = ["-m", "privlogit", "predict", RELEASED / "factors.json", RELEASED / "new.csv"]
    with open(writer, "wb") as pipe:
        done = subprocess.run([sys.executable, *words], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_closing_the_window_counts_as_a_shutdown_and_not_as_a_withdrawal(monkeypatch):
    def work(*arguments, **keywords):
        with pytest.raises(Shutdown):
            signal.raise_signal(signal.SIGBREAK)
        raise Shutdown

    monkeypatch.setattr(privlogit, "check", work)
    assert main(["check", "study.toml", "north.csv"]) == 130
