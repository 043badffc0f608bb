"""The contest on loopback. Every run is a fresh process."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from bench.measure import ROOT
from bench.peers.problem import SITES, Run

TIME_LIMIT = 300  # seconds for one run


def privlogit_run(folder: Path, keywords: dict[str, object], terms: int) -> Run:
    paths = [str(folder / f"site{site + 1}.csv") for site in range(SITES)]
    return _run([[sys.executable, "-m", "bench.peers.with_privlogit", json.dumps(keywords), *paths]])


def mpyc_run(python: str, terms: int) -> Run:
    with ExitStack() as stack:
        free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(SITES)]
        parties = [f"-P127.0.0.1:{listener.getsockname()[1]}" for listener in free]
    command = [python, "-m", "bench.peers.with_mpyc", str(terms), "--no-log", *parties]
    return _run([[*command, f"-I{index}"] for index in range(SITES)])


def spu_run(ot: str, python: str, terms: int) -> Run:
    return _run([[python, "-m", "bench.peers.with_spu", str(terms), ot]])


def _run(commands: list[list[str]]) -> Run:
    """They run together, and the first reports."""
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
