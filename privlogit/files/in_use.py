"""Windows will not replace or remove a file that another program has open.

A virus scanner or a backup holds a file for a moment, and Excel for as long as it shows it.
"""

import errno
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


class InUse(OSError):
    def __init__(self) -> None:
        super().__init__(errno.EBUSY, "another program, such as Excel, has it open")


def when_free(change: Callable[[], object]) -> None:
    """Rename or remove a file. On Windows, try for two seconds, and then raise `InUse`."""
    for pause in (*_PAUSES, 0):
        try:
            change()
            return
        except PermissionError:
            if sys.platform != "win32":
                raise
            time.sleep(pause)
    raise InUse


def require_free(path: Path) -> None:
    """Renaming a file to its own name changes nothing, but meets the same refusal."""
    if sys.platform == "win32" and path.exists():
        when_free(lambda: os.rename(path, path))
