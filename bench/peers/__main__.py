"""Run each contestant in turn, and print the table."""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench import peers
from bench.peers.problem import SITES, STEPS, iterate, simulate

ROOT = Path(__file__).resolve().parents[2]
TIME_LIMIT = 300  # seconds for one run
STEPS_TO_MAXIMUM = 1000
PUBLISHED = {"as_published": True, "max_rounds": STEPS}
OURS = {
    "hessian, products on shares": PUBLISHED | {"products": "shares"},
    "local, products on shares": PUBLISHED | {"products": "shares", "protocol": "local"},
    "hessian, all garbled": PUBLISHED | {"products": "garbled"},
    "default fit to convergence, with standard errors": {},
}

Commands = list[list[str]]  # run together; the first reports


class Contestant(NamedTuple):
    name: str
    commands: Callable[[int], Commands] | None  # for a number of terms; None if it is not installed
    steps: int = STEPS


class Run(NamedTuple):
    seconds: float
    whole_process: float
    beta: np.ndarray


def privlogit_commands(folder: str, keywords: dict[str, object], terms: int) -> Commands:
    paths = [os.path.join(folder, f"site{site}.csv") for site in range(SITES)]
    header = ",".join(["y", *(f"x{j}" for j in range(1, terms))])
    for path, (x, y) in zip(paths, simulate(terms), strict=True):
        np.savetxt(path, np.column_stack([y, x[:, 1:]]), "%.17g", ",", header=header, comments="")
    return [[sys.executable, "-m", "bench.peers.with_privlogit", json.dumps(keywords), *paths]]


def mpyc_commands(python: str, terms: int) -> Commands:
    with ExitStack() as stack:
        free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(SITES)]
        parties = [f"-P127.0.0.1:{listener.getsockname()[1]}" for listener in free]
    command = [python, "-m", "bench.peers.with_mpyc", str(terms), "--no-log", *parties]
    return [[*command, f"-I{index}"] for index in range(SITES)]


def spu_commands(ot: str, python: str, terms: int) -> Commands:
    return [[python, "-m", "bench.peers.with_spu", str(terms), ot]]


def peer(python: str, name: str, setting: str, commands: Callable[[str, int], Commands]) -> Contestant:
    ask = f"from importlib.metadata import version; print(version({name.lower()!r}))"
    version = subprocess.run([python, "-c", ask], capture_output=True, text=True, timeout=TIME_LIMIT).stdout
    if not version:
        return Contestant(f"{name}, not installed", None)
    return Contestant(f"{name} {version.strip()}, {setting}", partial(commands, python))


def run(commands: Commands) -> Run:
    started = time.perf_counter()
    with ExitStack() as stack:
        processes = []
        for command in commands:
            process = stack.enter_context(subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            processes.append(process)
        outputs = [process.communicate(timeout=TIME_LIMIT)[0] for process in processes]
    for process in processes:
        if process.returncode:
            sys.exit(f"{process.args[2]} failed with status {process.returncode}")
    found = json.loads(outputs[0].splitlines()[-1])
    return Run(found["seconds"], time.perf_counter() - started, np.array(found["beta"]))


def cells(contestant: Contestant, terms: int, repeats: int) -> list[str]:
    if contestant.commands is None:
        return ["not run"] * 3
    runs = [run(contestant.commands(terms)) for _ in range(repeats)]
    seconds, whole_process, betas = map(np.array, zip(*runs, strict=True))
    error = np.abs(betas - iterate(simulate(terms), contestant.steps)).max()
    return [f"{seconds.min():.2f}", f"{whole_process.min():.2f}", f"{error:.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m bench.peers", description=peers.__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--peer-python", default=sys.executable, help="the interpreter that has the peers")
    parser.add_argument("--terms", type=int, nargs="+", default=[12, 33], help="values of p (12 and 33)")
    parser.add_argument("--repeats", type=int, default=3, help="runs for each best time and worst error (3)")
    arguments = parser.parse_args()
    if arguments.repeats < 1 or min(arguments.terms) < 2:
        parser.error("there must be at least 1 repeat and 2 terms")
    if (python := shutil.which(arguments.peer_python)) is None:
        parser.error(f"{arguments.peer_python} is not a program")
    python = os.path.abspath(python)
    with tempfile.TemporaryDirectory() as folder:
        contestants = [
            Contestant(
                f"PrivLogit, {name}",
                partial(privlogit_commands, folder, keywords),
                STEPS if keywords else STEPS_TO_MAXIMUM,
            )
            for name, keywords in OURS.items()
        ]
        contestants += [
            peer(python, "MPyC", "three parties (honest majority), loopback", mpyc_commands),
            peer(
                python,
                "SPU",
                "Cheetah, two parties, 128-bit ring, in memory",
                partial(spu_commands, "Ferret"),
            ),
            peer(python, "SPU", "the same with SoftSpoken OT", partial(spu_commands, "Softspoken")),
        ]
        titles = [f"p = {terms}: seconds | whole process | error" for terms in arguments.terms]
        print("| |", " | ".join(titles), "|\n|---|" + "--:|" * 3 * len(titles), flush=True)
        for contestant in contestants:
            row = [cell for terms in arguments.terms for cell in cells(contestant, terms, arguments.repeats)]
            print("|", " | ".join([contestant.name, *row]), "|", flush=True)


if __name__ == "__main__":
    main()
