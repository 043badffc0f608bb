"""A real study, with each of its five parties on a host of its own."""

import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from bench.latency.hosts import ROOT, Host
from gc_engine.transport import create_identity
from privlogit import Result

SERVERS, SITES = ("keyholder", "aggregator"), ("site1", "site2", "site3")
PRIVLOGIT = (sys.executable, "-m", "privlogit")
PORT = 7001
NOT_CONVERGED = 3  # an exit status: the result says the rest
TIME_LIMIT = 900  # seconds for one study


def finish(processes: list[subprocess.Popen[str]]) -> list[str]:
    """The output of each, once all have succeeded."""
    deadline, outputs = time.monotonic() + TIME_LIMIT, []
    for process in processes:
        outputs.append(process.communicate(timeout=deadline - time.monotonic())[0])
        if process.returncode not in (0, NOT_CONVERGED):
            raise subprocess.CalledProcessError(process.returncode, process.args)
    return outputs


def make_identities(folder: Path) -> None:
    for name in SERVERS + SITES:
        create_identity(name, folder)


def run_study(
    hosts: dict[str, Host], folder: Path, features: int, settings: list[str], checkout: Path = ROOT
) -> list[Result]:
    """Each site's result. `folder` holds the identities and CSV files. `settings` are study file lines."""
    study = folder / "study.toml"
    study.write_text(_study_text(hosts, features, settings))
    with ExitStack() as stack:
        processes = []
        for name, host in hosts.items():
            role = ["serve", study]
            if name in SITES:
                (folder / f"{name}.json").unlink(missing_ok=True)
                role = ["join", study, folder / f"{name}.csv", "--json", folder / f"{name}.json"]
            command = *PRIVLOGIT, *role, "--key", folder / f"{name}.key", "--quiet"
            processes.append(stack.enter_context(host.running(*command, checkout=checkout)))
        finish(processes)
    return [Result.load(folder / f"{name}.json") for name in SITES]


def _study_text(hosts: dict[str, Host], features: int, settings: list[str]) -> str:
    formula = "y ~ " + " + ".join(f"x{j + 1}" for j in range(features))
    lines = ['name = "latency"', f'formula = "{formula}"', "timeout = 120", *settings]
    for name in SERVERS:
        lines += [f"[{name}]", f'address = "{hosts[name].address}:{PORT}"', f'certificate = "{name}.crt"']
    return "\n".join([*lines, "[sites]", *(f'{name} = "{name}.crt"' for name in SITES)])
