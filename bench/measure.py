"""A real secure fit, with its wall time and the servers' peak memory."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import privlogit

ROOT = Path(__file__).resolve().parents[1]


class Run(NamedTuple):
    result: privlogit.Result
    seconds: float  # the whole call: starting the servers, reading the rows and the fit
    server_megabytes: float


def measured_fit(formula: str | None, data: Any, **keywords: Any) -> Run:
    """A fit in this process."""
    return _measured(lambda: privlogit.fit(formula, data, progress=False, **keywords))


def measured_command(files: list[Path], *flags: str, checkout: Path = ROOT) -> Run:
    """`privlogit fit` as `checkout` has it, in a process of its own."""

    def fit() -> privlogit.Result:
        with tempfile.TemporaryDirectory() as folder:
            saved = Path(folder, "result.json")
            command = [
                sys.executable,
                "-P",
                "-m",
                "privlogit",
                "fit",
                *files,
                *flags,
                "--quiet",
                "--json",
                saved,
            ]
            environment = os.environ | {"PYTHONPATH": str(checkout)}
            done = subprocess.run(command, capture_output=True, text=True, env=environment)
            if done.returncode:
                sys.exit(done.stderr)
            return privlogit.Result.load(saved)

    return _measured(fit)


def _measured(fit: Callable[[], privlogit.Result]) -> Run:
    done, peak = threading.Event(), [0.0]

    def watch() -> None:
        while not done.wait(0.5):
            for child in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error, OSError):
                    if "privlogit.local.server_process" in child.cmdline():
                        peak.append(peak_megabytes(child.pid))

    threading.Thread(target=watch, daemon=True).start()
    started = time.perf_counter()
    try:
        result = fit()
    finally:
        done.set()
    return Run(result, time.perf_counter() - started, max(peak))


def peak_megabytes(pid: int | str = "self") -> float:
    """The most resident memory that a process has had, on Linux."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM")), 0.0)


def reference(folder: Path, name: str) -> tuple[dict[str, Any], list[Path]]:
    """R's fit of a public data set, as `NAME.json` holds it, and the data files."""
    fit = json.loads((folder / f"{name}.json").read_text())
    return fit, [folder / file for file in fit["files"]]


def print_row(*cells: object, header: bool = False) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")
