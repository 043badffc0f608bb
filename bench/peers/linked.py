"""The same contest with every party on a host of its own."""

import json
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from bench.latency.hosts import Host
from bench.latency.study import SERVERS, SITES, finish, run_study
from bench.peers.problem import Run

PORT = 7100


def privlogit_run(hosts: dict[str, Host], folder: Path, keywords: dict[str, object], terms: int) -> Run:
    settings = [f"{name} = {json.dumps(value)}" for name, value in ({"precision": "full"} | keywords).items()]
    started, before = time.perf_counter(), _bytes_sent(hosts)
    results = run_study(hosts, folder, terms - 1, settings)
    seconds = max(result.cost.seconds for result in results)
    return Run(seconds, time.perf_counter() - started, results[0].coef, _bytes_sent(hosts) - before)


def mpyc_run(hosts: dict[str, Host], python: str, terms: int) -> Run:
    parties = [f"-P{hosts[name].address}:{PORT}" for name in SITES]
    command = [python, "-m", "bench.peers.with_mpyc", str(terms), "--no-log", *parties]
    return _run(hosts, {name: [*command, f"-I{index}"] for index, name in enumerate(SITES)})


def spu_run(hosts: dict[str, Host], ot: str, python: str, terms: int) -> Run:
    addresses = [f"{hosts[name].address}:{PORT}" for name in SERVERS]
    command = [python, "-m", "bench.peers.with_spu", str(terms), ot]
    return _run(hosts, {name: [*command, str(rank), *addresses] for rank, name in enumerate(SERVERS)})


def _run(hosts: dict[str, Host], commands: dict[str, list[str]]) -> Run:
    """They run together, and the first reports."""
    started, before = time.perf_counter(), _bytes_sent(hosts)
    with ExitStack() as stack:
        outputs = finish([stack.enter_context(hosts[name].running(*each)) for name, each in commands.items()])
    found = json.loads(outputs[0].splitlines()[-1])
    whole, sent = time.perf_counter() - started, _bytes_sent(hosts) - before
    return Run(found["seconds"], whole, np.array(found["beta"]), sent)


def _bytes_sent(hosts: dict[str, Host]) -> int:
    return sum(host.bytes_sent() for host in hosts.values())
