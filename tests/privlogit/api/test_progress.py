"""Progress in a log and in a terminal."""

import io
import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from privlogit.api.progress import Progress
from privlogit.errors import FitWarning

# It shows a stage, and says a line and ends once its standard input is closed.
PROGRAM = """
import sys
from privlogit.api import progress
progress._QUIET_SECONDS = 0.01
with progress.Progress() as status:
    status("waiting for " + "north, " * 10)
    sys.stdin.read()
    status.say("done")
print("tqdm" in sys.modules)
"""


def start(output):
    command = [sys.executable, "-c", PROGRAM]
    environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=output, stderr=output, text=True, env=environment
    )


def screen(written):
    """The lines that a terminal is left with."""
    lines = []
    for line in written.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return lines


def test_a_log_gets_whole_lines_and_needs_no_library():
    process = start(subprocess.PIPE)
    assert re.fullmatch(r"\[\d+ s\] waiting for (north, ){10}\n", process.stderr.readline())
    out, err = process.communicate()
    assert "done" in err.splitlines()
    assert out == "False\n"


@pytest.mark.posix
@pytest.mark.parametrize("size", [(24, 40), (0, 0)], ids=["narrow", "of unknown size"])
def test_a_terminal_gets_one_line_that_fits_and_is_erased(size):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, size)
    process = start(theirs)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        written = b""
        while b"north" not in written:
            written += terminal.read(1000)
        process.communicate()
        with suppress(OSError):  # Linux reports the end of a terminal's output as an error.
            while more := terminal.read(1000):
                written += more
    assert b"waiting for north" in written
    assert max(map(len, written.splitlines())) <= (size[1] or 80)
    assert screen(written.decode()) == ["done", "True", ""]


def test_a_closed_stream_does_not_end_the_work(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    with Progress() as status:
        status.warn("first\x1b")
        assert sys.stderr.getvalue() == "warning: first\\x1b\n"
        sys.stderr.close()
        status.say("second")


def test_without_progress_a_warning_is_one_of_python_s(capsys):
    with pytest.warns(FitWarning, match="doubtful"), Progress(False) as status:
        status.say("nothing")
        status.warn("doubtful")
    assert capsys.readouterr().err == ""
