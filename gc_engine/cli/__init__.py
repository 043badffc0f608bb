"""The `gc-engine` command. Results go to standard output, and everything else to standard error."""

import argparse
import json
import os
import sys
from collections.abc import Sequence

from gc_engine.cli.arguments import parse_arguments
from gc_engine.cli.bench import run_bench
from gc_engine.cli.task import load_task
from gc_engine.cli.terminal import run_terminal
from gc_engine.errors import PeerError

__all__ = ["main"]

BAD_INPUT, PEER_FAILED, INTERRUPTED, OUTPUT_CLOSED = 2, 4, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = parse_arguments(sys.argv[1:] if argv is None else argv)
    try:
        {"info": _run_info, "bench": run_bench}.get(args.command, run_terminal)(args)
        sys.stdout.flush()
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
        # Python would try the failed write again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return OUTPUT_CLOSED
        return _fail(f"reading or writing failed: {error.strerror}", BAD_INPUT)
    return 0


def _fail(reason: object, status: int) -> int:
    print(f"gc-engine: error: {reason}", file=sys.stderr)
    return status


def _run_info(args: argparse.Namespace) -> None:
    circuit = load_task(args.circuit, args.type).circuit
    facts = {
        name: getattr(circuit, name) for name in ("and_gates", "xor_gates", "depth", "inputs", "outputs")
    }
    if args.json:
        print(json.dumps(facts))
        return
    print(f"AND gates    {circuit.and_gates:,}")
    print(f"XOR gates    {circuit.xor_gates:,}")
    print(f"AND depth    {circuit.depth:,}")
    print("input bits  ", *circuit.inputs)
    print("output bits ", *circuit.outputs)
