"""Five analyses in one sitting, against the same five as a study each: `python -m bench.study`.

Every party is a process of its own on loopback, and the time runs from the first start to the last exit.
"""

import argparse
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import privlogit
from bench.measure import print_row

SERVERS, SITES = ("keyholder", "aggregator"), ("site1", "site2", "site3")
ANALYSES = {
    "table1": 'describe = ["x1", "x2", "x3", "x4"]\nby = "y"',
    "crude": 'formula = "y ~ x1"',
    "adjusted": 'formula = "y ~ x1 + x2 + x3 + x4"\nvalidate = true',
    "subgroup": 'formula = "y ~ x1 + x2"\nsubset = "x3 > 0"',
    "linear": 'formula = "x1 ~ x2 + y"\nfamily = "gaussian"',
}
COMMAND = (sys.executable, "-m", "privlogit")


def sitting(folder: Path, names: list[str]) -> float:
    lines = ["format = 2", 'name = "bench"', "[levels]", "y = [0, 1]"]
    lines += [f'[[analysis]]\nname = "{name}"\n{ANALYSES[name]}' for name in names]
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        for server, listener in zip(SERVERS, (first, second), strict=True):
            address = f"127.0.0.1:{listener.getsockname()[1]}"
            lines.append(f'[{server}]\naddress = "{address}"\ncertificate = "{server}.crt"')
    lines += ["[sites]", *(f'{site} = "{site}.crt"' for site in SITES)]
    (folder / "study.toml").write_text("\n".join(lines))
    commands = [["serve", "study.toml", "--key", f"{server}.key"] for server in SERVERS]
    commands += [
        ["join", "study.toml", f"{site}.csv", "--key", f"{site}.key", "--out", tempfile.mkdtemp(dir=folder)]
        for site in SITES
    ]
    started = time.perf_counter()
    parties = [
        subprocess.Popen([*COMMAND, *words, "--quiet"], cwd=folder, stdout=subprocess.DEVNULL)
        for words in commands
    ]
    if {party.wait() for party in parties} != {0}:
        sys.exit("a party failed")
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for party in (*SERVERS, *SITES):
            privlogit.identity(party, folder)
        shape = ["--rows", str(arguments.rows), "--features", "4", "--sites", "3", "--seed", "1"]
        subprocess.run([*COMMAND, "simulate", *shape, "--out", folder], check=True, capture_output=True)
        runs = [
            (sitting(folder, list(ANALYSES)), sum(sitting(folder, [each]) for each in ANALYSES))
            for _ in range(arguments.runs)
        ]
    print_row("One sitting", "One by one", header=True)
    print_row(*(f"{statistics.median(seconds):.1f} s" for seconds in zip(*runs, strict=True)))


if __name__ == "__main__":
    main()
