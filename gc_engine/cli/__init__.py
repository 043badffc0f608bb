"""The `gc-engine` command. Results go to standard output, and everything else to standard error."""

import os
import sys
from collections.abc import Sequence

from gc_engine.errors import PeerError
from gc_engine.support import BAD_INPUT, INTERRUPTED, PEER_FAILED, require_compiled, run_guarded

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_guarded("gc-engine", lambda: _exit_status(argv))


def _exit_status(argv: Sequence[str] | None) -> int:
    try:
        require_compiled("this command")
        _run(sys.argv[1:] if argv is None else argv)
    except PeerError as error:
        return _fail(error, PEER_FAILED)
    except ValueError as error:
        return _fail(error, BAD_INPUT)
    except MemoryError:
        return _fail("there is not enough memory for this circuit", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except OSError as error:
        if error.filename is not None:
            return _fail(f"cannot read {error.filename}: {error.strerror}", BAD_INPUT)
        return _fail(f"reading or writing failed: {error.strerror}", BAD_INPUT)
    return 0


def _run(argv: Sequence[str]) -> None:
    """Each command loads only what it needs: a short run spends most of its time starting."""
    if "numpy" not in sys.modules:  # No command uses BLAS, whose threads would spin on the peer's core.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from gc_engine.cli.arguments import parse_arguments

    args = parse_arguments(argv)
    if args.command == "info":
        from gc_engine.cli.info import run_info as run
    elif args.command == "bench":
        from gc_engine.cli.bench import run_bench as run
    else:
        from gc_engine.cli.terminal import run_terminal as run
    run(args)


def _fail(reason: object, status: int) -> int:
    print(f"gc-engine: error: {reason}", file=sys.stderr)
    return status
