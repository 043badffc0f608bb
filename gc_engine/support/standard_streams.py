"""Standard output and standard error for a command, which must finish its work even if they fail."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Callable
from typing import Any, TextIO

BAD_INPUT, NO_ESTIMATE, PEER_FAILED, INTERRUPTED, OUTPUT_CLOSED = 2, 3, 4, 130, 141  # exit statuses


class GuardedStream:
    """A text stream that keeps its first `failure`, in place of raising it, and then discards all output."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    @property
    def fault(self) -> str | None:
        """Why the output was lost, unless it was not, or its reader had only seen enough."""
        if self.failure is None or is_closed_pipe(self.failure):
            return None
        return "it is closed" if self.failure.errno == errno.EBADF else self.failure.strerror

    def _give_up(self, error: OSError) -> None:
        self.failure = self.failure or error
        # Python would try the failed write again as it exits.
        with contextlib.suppress(io.UnsupportedOperation), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


def run_guarded(program: str, command: Callable[[], int]) -> int:
    """Run a command with both streams guarded, and give its exit status, which tells of any lost output."""
    _hold_closed_descriptors()
    output, errors = _guarded(sys.stdout, 1), _guarded(sys.stderr, 2)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        try:
            status = command()
        except SystemExit as request:  # from argparse, after its help or its usage
            output.flush()
            if request.code or output.failure is None:
                raise
            status = 0
        output.flush()
        if output.fault:
            print(
                f"{program}: error: cannot write to standard output: {output.fault}", file=errors, flush=True
            )
    if output.failure is None or status not in (0, NO_ESTIMATE):
        return status
    return BAD_INPUT if output.fault else OUTPUT_CLOSED


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of our output has gone. Windows calls that an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return on_windows or isinstance(error, BrokenPipeError)


def _hold_closed_descriptors() -> None:
    """Keep a closed standard descriptor from going to the next file or socket. Writing to it still fails."""
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _guarded(stream: TextIO | None, descriptor: int) -> GuardedStream:
    """Guard a stream. Python has none if its descriptor was closed at the start."""
    if stream is None:
        stream = open(descriptor, "w", encoding="utf-8", closefd=False)  # noqa: SIM115
    if isinstance(stream, io.TextIOWrapper):  # a name may not exist in the terminal's code page
        stream.reconfigure(errors="backslashreplace")
    return GuardedStream(stream)
