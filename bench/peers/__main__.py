"""Run each contestant in turn, and print the table."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench import peers
from bench.latency.hosts import Host, network, obstacle
from bench.latency.study import SERVERS, SITES, make_identities
from bench.measure import print_row
from bench.peers import linked, one_machine
from bench.peers.problem import STEPS, Run, iterate, simulate

STEPS_TO_MAXIMUM = 1000
ROUND_TRIP, RATE = 0.04, 100e6
KEY_BITS = 2048  # the paper's
PUBLISHED = {"as_published": True, "max_rounds": STEPS}
OURS = {
    "matrices in shares": PUBLISHED | {"products": "triples"},
    "only the products on shares": PUBLISHED | {"products": "shares"},
    "default fit to convergence, with standard errors": {},
}


class Contestant(NamedTuple):
    name: str
    run: Callable[[int], Run] | None  # for a number of terms; None if it is not installed
    steps: int = STEPS


def contestants(python: str, folder: Path, hosts: dict[str, Host] | None) -> list[Contestant]:
    place, where = (one_machine, ()) if hosts is None else (linked, (hosts,))

    def ours(keywords: dict[str, object], terms: int) -> Run:
        header = ",".join(["y", *(f"x{j}" for j in range(1, terms))])
        for name, (x, y) in zip(SITES, simulate(terms), strict=True):
            np.savetxt(
                folder / f"{name}.csv",
                np.column_stack([y, x[:, 1:]]),
                "%.17g",
                ",",
                header=header,
                comments="",
            )
        return place.privlogit_run(*where, folder, keywords | {"key_bits": KEY_BITS}, terms)

    return [
        *(
            Contestant(f"PrivLogit, {name}", partial(ours, keywords), STEPS if keywords else STEPS_TO_MAXIMUM)
            for name, keywords in OURS.items()
        ),
        peer(python, "MPyC", "three parties (honest majority)", partial(place.mpyc_run, *where)),
        peer(python, "SPU", "Cheetah, two parties, 128-bit ring", partial(place.spu_run, *where, "Ferret")),
        peer(python, "SPU", "the same with SoftSpoken OT", partial(place.spu_run, *where, "Softspoken")),
    ]


def peer(python: str, name: str, setting: str, run: Callable[[str, int], Run]) -> Contestant:
    ask = f"from importlib.metadata import version; print(version({name.lower()!r}))"
    version = subprocess.run([python, "-c", ask], capture_output=True, text=True, timeout=60).stdout
    if not version:
        return Contestant(f"{name}, not installed", None)
    return Contestant(f"{name} {version.strip()}, {setting}", partial(run, python))


def column(chosen: list[Contestant], terms: int, repeats: int) -> list[list[str]]:
    """They take turns, so that a machine whose speed drifts treats them alike."""
    turns = [[each.run and each.run(terms) for each in chosen] for _ in range(repeats)]
    return [cells(each, terms, runs) for each, *runs in zip(chosen, *turns, strict=True)]


def cells(contestant: Contestant, terms: int, runs: list[Run]) -> list[str]:
    if contestant.run is None:
        return ["not run"] * 4
    seconds, whole_process, betas, sent = map(np.array, zip(*runs, strict=True))
    error = np.abs(betas - iterate(simulate(terms), contestant.steps)).max()
    megabytes = f"{sent.min() / 1e6:.1f}" if sent.any() else ""
    return [f"{seconds.min():.2f}", f"{whole_process.min():.2f}", megabytes, f"{error:.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m bench.peers", description=peers.__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--peer-python", default=sys.executable, help="the interpreter that has the peers")
    parser.add_argument("--terms", type=int, nargs="+", default=[12, 33], help="values of p (12 and 33)")
    parser.add_argument("--repeats", type=int, default=3, help="runs for each best time and worst error (3)")
    parser.add_argument(
        "--link", action="store_true", help="across 100 Mbit/s and 40 ms, as in bench.latency"
    )
    parser.add_argument("--only", default="", metavar="TEXT", help="the contestants whose names hold this")
    arguments = parser.parse_args()
    if arguments.repeats < 1 or min(arguments.terms) < 2:
        parser.error("there must be at least 1 repeat and 2 terms")
    if (python := shutil.which(arguments.peer_python)) is None:
        parser.error(f"{arguments.peer_python} is not a program")
    if arguments.link and (reason := obstacle()):
        parser.error(reason)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        hosts = stack.enter_context(network(SERVERS + SITES, ROUND_TRIP, RATE))[0] if arguments.link else None
        make_identities(folder)
        print(f"PrivLogit's Paillier key has {KEY_BITS} bits.\n")
        titles = ((f"p = {terms}: seconds", "whole process", "MB", "error") for terms in arguments.terms)
        print_row("", *(title for group in titles for title in group), header=True)
        everyone = contestants(os.path.abspath(python), folder, hosts)
        chosen = [each for each in everyone if arguments.only in each.name]
        columns = [column(chosen, terms, arguments.repeats) for terms in arguments.terms]
        for each, *groups in zip(chosen, *columns, strict=True):
            print_row(each.name, *(cell for group in groups for cell in group))


if __name__ == "__main__":
    main()
