import os
import subprocess
import sys

import pytest

from privlogit.errors import InputError
from privlogit.files.atomic import check_writable, make_directory, open_atomic, write_text


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), open_atomic(path) as file:
        file.write(b"half")
        file.flush()
        assert path.read_text() == "old"
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["result.json"]


@pytest.mark.parametrize("dangling", [False, True])
@pytest.mark.posix
def test_a_symbolic_link_is_followed(tmp_path, dangling):
    target, link = tmp_path / "target", tmp_path / "link"
    if not dangling:
        target.write_text("old")
    link.symlink_to("target")
    write_text(link, "né")
    assert link.is_symlink()
    assert target.read_bytes() == "né".encode()


@pytest.mark.posix
def test_permissions_are_kept_or_follow_the_umask(tmp_path):
    private, plain, new = tmp_path / "private", tmp_path / "plain", tmp_path / ("n" * 255)
    private.touch(0o600)
    plain.touch()
    write_text(private, "x")
    write_text(new, "x")
    assert private.stat().st_mode & 0o777 == 0o600
    assert new.stat().st_mode == plain.stat().st_mode


def test_standard_output_redirected_to_a_file_keeps_its_order(tmp_path):
    script = (
        "from privlogit.files.atomic import *; print(1); check_writable(P); write_text(P, '2\\n'); print(3)"
    )
    with open(tmp_path / "out", "w") as out:
        subprocess.run([sys.executable, "-c", "P = '/dev/stdout'; " + script], stdout=out, check=True)
    assert (tmp_path / "out").read_text() == "1\n2\n3\n"


@pytest.mark.posix
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    check_writable(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_text(pipe, "through")
        assert reader.read() == b"through"
    assert pipe.is_fifo()


@pytest.mark.parametrize("attempt", [check_writable, lambda path: write_text(path, "x")])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent/out.json", "directory does not exist"),
        (".", "names a directory"),
        ("new/", "names a directory"),
        ("file/out.json", "Not a directory"),
        ("loop", "symbolic links"),
        ("n" * 300, "too long"),
        ("", "empty"),
    ],
)
@pytest.mark.posix
def test_a_bad_path_is_explained(tmp_path, monkeypatch, attempt, name, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match=cause):
        attempt(name)
    assert sorted(os.listdir()) == ["file", "loop"]


@pytest.mark.posix
def test_checking_changes_nothing_and_protects_inputs(tmp_path):
    data = tmp_path / "data.csv"
    data.write_text("rows")
    (tmp_path / "alias").symlink_to(data)
    check_writable(data)
    check_writable(tmp_path / "new", inputs=[data, tmp_path / "absent"])
    with pytest.raises(InputError, match="also an input"):
        check_writable(tmp_path / "alias", inputs=[data])
    assert sorted(os.listdir(tmp_path)) == ["alias", "data.csv"]
    assert data.read_text() == "rows"


def test_overwriting_can_be_refused(tmp_path):
    path = tmp_path / "study.toml"
    write_text(path, "first", overwrite=False)
    with pytest.raises(InputError, match="already exists"):
        write_text(path, "second", overwrite=False)
    with pytest.raises(InputError, match="cannot create the directory"):
        make_directory(path)
    assert path.read_text() == "first"
    assert os.listdir(tmp_path) == ["study.toml"]
