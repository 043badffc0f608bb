"""Progress on standard error: one line rewritten in a terminal, and a line now and then in a log."""

import sys
import threading
import time
import warnings
from collections.abc import Iterable
from typing import Self

from privlogit.errors import FitWarning, UnsavedWarning
from privlogit.files.plain_text import display_width, printable

_QUIET_SECONDS = 1.0  # work that ends sooner shows nothing
_LOG_SECONDS = 5.0


class Progress:
    """Call it with the current stage, inside a `with` block. The clock runs on through a long stage."""

    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled and sys.stderr is not None
        self._terminal = self._enabled and sys.stderr.isatty()
        self._stage = ""
        self._shown = 0  # the width of the line that will be rewritten
        self._writing = threading.Lock()
        self._started = time.monotonic()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._tick, name="progress", daemon=True)

    def __call__(self, stage: str) -> None:
        self._stage = stage

    def say(self, line: str) -> None:
        """A line that stays."""
        if self._enabled:
            self._write(f"{line}\n")

    def warn(self, message: str) -> None:
        """A warning that cannot wait for the result, and is given with or without progress."""
        if self._enabled:
            self.say(f"warning: {printable(message)}")
        else:
            warnings.warn(message, FitWarning, stacklevel=3)

    def __enter__(self) -> Self:
        if self._enabled:
            self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._enabled:
            self._done.set()
            self._thread.join()
            self._write("")

    def _tick(self) -> None:
        pause = _QUIET_SECONDS
        while not self._done.wait(pause):
            if self._stage:
                line = f"[{time.monotonic() - self._started:.0f} s] {self._stage}"
                self._write(line if self._terminal else f"{line}\n")
            pause = 0.25 if self._terminal else min(2 * pause, _LOG_SECONDS)

    def _write(self, text: str) -> None:
        try:
            with self._writing:
                # Spaces erase the last line, since Windows' own console would show an escape code as text.
                erase = f"\r{' ' * self._shown}\r" if self._shown else ""
                self._shown = display_width(text.rpartition("\n")[2]) if self._terminal else 0
                print(erase + text, end="", file=sys.stderr, flush=True)
        except (OSError, ValueError):  # a closed stream must not end the fit
            self._done.set()


def warn_about(messages: Iterable[str], unsaved: Iterable[str] = ()) -> None:
    """Pass a result's warnings to the caller of a library function, but not the routine caution."""
    from privlogit.analyses.regression.site.advice.cautions import PUBLISHED_CAUTION

    for message in dict.fromkeys(messages):
        if not message.endswith(PUBLISHED_CAUTION):
            warnings.warn(message, FitWarning, stacklevel=3)
    for message in unsaved:
        warnings.warn(message, UnsavedWarning, stacklevel=3)
