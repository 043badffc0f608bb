"""64-bit multiplies between two `gc-engine` terminals on loopback, from launch to exit.

    python -m bench.terminals [--against CHECKOUT]

Another checkout, with its extensions built in place, takes turns with this one, so that both meet the same
drift in the machine's speed. Every product is checked.
"""

import argparse
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.measure import print_row

ROLES = {"garbler": "--listen", "evaluator": "--connect"}


class Timing(NamedTuple):
    seconds: float
    garbler_cpu: float
    evaluator_cpu: float


def time_terminals(checkout: Path, folder: Path, expected: str) -> Timing:
    """One run of the code in `checkout` on the input files in `folder`."""
    with socket.create_server(("127.0.0.1", 0)) as unused:
        address = f"127.0.0.1:{unused.getsockname()[1]}"
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    started, terminals = time.perf_counter(), []
    for role, link in ROLES.items():
        options = [link, address, "--circuit", "mul", "--input", f"@{role}.in", "--timeout", "20"]
        with open(folder / f"{role}.out", "w") as out, open(folder / f"{role}.log", "w") as log:
            command = [sys.executable, "-m", "gc_engine", role, *options]
            terminals.append(subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=log))
    cpu = []
    for terminal in terminals:
        before = os.times()
        terminal.wait()
        cpu.append(sum(os.times()[2:4]) - sum(before[2:4]))
    seconds = time.perf_counter() - started
    for role in ROLES:
        if (folder / f"{role}.out").read_text() != expected:
            said = (folder / f"{role}.log").read_text()
            sys.exit(f"the {role} of {checkout} did not print the products:\n{said}")
    return Timing(seconds, *cpu)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--against", type=Path, action="append", default=[], metavar="CHECKOUT")
    parser.add_argument("--instances", type=int, default=200_000)
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    checkouts = [Path(__file__).parents[1], *(path.resolve() for path in args.against)]
    for checkout in checkouts:  # or Python would quietly run an installed copy
        if not (checkout / "gc_engine" / "__main__.py").exists():
            parser.error(f"{checkout} is not a checkout of this project")

    a, b = np.random.default_rng(0).integers(-(2**63), 2**63, (2, args.instances))
    texts = ["".join(f"{value}\n" for value in values.tolist()) for values in (a, b, a * b)]
    with tempfile.TemporaryDirectory() as folder:
        for role, text in zip(ROLES, texts[:2], strict=True):
            Path(folder, f"{role}.in").write_text(text)
        runs = [
            [time_terminals(path, Path(folder), texts[2]) for path in checkouts] for _ in range(args.runs)
        ]

    columns = "Multiplies a second", "Best", "Garbler's CPU, s", "Evaluator's CPU, s", "Our speed-up, by run"
    print_row("Checkout", *columns, header=True)
    for checkout, timings in zip(checkouts, zip(*runs, strict=True), strict=True):
        seconds, garbler, evaluator = map(statistics.median, zip(*timings, strict=True))
        rates = (f"{args.instances / taken:,.0f}" for taken in (seconds, min(timings).seconds))
        ratios = (f"{timing.seconds / run[0].seconds:.2f}" for timing, run in zip(timings, runs, strict=True))
        print_row(checkout, *rates, f"{garbler:.2f}", f"{evaluator:.2f}", ", ".join(ratios))


if __name__ == "__main__":
    main()
