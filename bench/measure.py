"""A real secure fit, with its wall time and the servers' peak memory."""

import contextlib
import json
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import privlogit


class Run(NamedTuple):
    result: privlogit.Result
    seconds: float  # the whole call: starting the servers, reading the rows and the fit
    server_megabytes: float


def measured_fit(formula: str | None, data: Any, **keywords: Any) -> Run:
    done, peak = threading.Event(), [0.0]

    def watch() -> None:
        while not done.wait(0.2):
            for child in psutil.Process().children():
                with contextlib.suppress(psutil.Error, OSError):
                    peak.append(peak_megabytes(child.pid))

    threading.Thread(target=watch, daemon=True).start()
    started = time.perf_counter()
    try:
        result = privlogit.fit(formula, data, progress=False, **keywords)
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
