"""Creating a file that must not exist yet, with its readers settled before it holds a byte."""

import os
import sys
from pathlib import Path

_NEW = os.O_WRONLY | os.O_CREAT | os.O_EXCL


def create_public(path: Path) -> int:
    """A descriptor to write to."""
    return os.open(path, _NEW, 0o644)


def create_private(path: Path) -> int:
    """A descriptor to write to, of a file that no other account may open."""
    if sys.platform == "win32":  # which ignores the mode
        from gc_engine.transport.windows_acl import create_for_this_account

        return create_for_this_account(path)
    return os.open(path, _NEW, 0o600)
