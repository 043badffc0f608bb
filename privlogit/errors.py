"""What can go wrong in a fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gc_engine import PeerError as PeerError


class InputError(ValueError):
    """Bad usage or bad input. The message names the cause; the command line exits with status 2."""


class Shutdown(KeyboardInterrupt):
    """The system has told this process to stop. Unlike after Ctrl-C, the others wait for its return."""


class PooledFault(InputError):
    """Every site sees it in what was opened, and no server may be told of it."""


class Abandoned(Exception):
    """A site has declined the analysis. Every party is told why, at the same point of the protocol."""


class ScriptError(Exception):
    """An analysis's script is at fault: it branches on what not all know, or opens what it does not list."""


class FitWarning(UserWarning):
    """The result needs a second look: an aliased term, separation or no convergence."""


class UnsavedWarning(FitWarning):
    """A file of results could not be written. The study went on."""


def stop_at(faults: Sequence[str]) -> None:
    """Raise one error for all these faults, if there are any, so that they can be mended together."""
    if faults:
        raise InputError(".\nAlso, ".join(dict.fromkeys(faults)))


@contextmanager
def as_input_error() -> Iterator[None]:
    """For calls into the engine, which reports bad input as `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None
