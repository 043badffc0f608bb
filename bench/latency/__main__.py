"""Measure the link, run the study on each route or checkout, and print the table."""

import argparse
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from bench import latency
from bench.latency.hosts import ROOT, Host, network, obstacle
from bench.latency.study import SERVERS, SITES, finish, make_identities, run_study
from bench.measure import print_row
from privlogit.cli.simulation import Simulation
from privlogit.protocol.setup import PRODUCTS

PROBE = (sys.executable, "-m", "bench.latency.probe")
ROWS = 6000
TOLERANCE = 1e-3  # standard errors


def measure_link(near: Host, far: Host) -> tuple[float, float]:
    """The round trip in seconds, and one TCP stream's bytes a second."""
    with far.running(*PROBE, "answer", far.address) as answering:
        answering.stdout.readline()
        with near.running(*PROBE, "ask", far.address) as asking:
            round_trip, rate = map(float, finish([asking, answering]))
    return round_trip, rate


def plaintext_fit(rows: pd.DataFrame) -> np.ndarray:
    x = np.column_stack([np.ones(len(rows)), rows.drop(columns="y")])
    beta = np.zeros(x.shape[1])
    for _ in range(25):
        fitted = expit(x @ beta)
        beta += np.linalg.solve(x.T * (fitted * (1 - fitted)) @ x, x.T @ (rows["y"].to_numpy() - fitted))
    return beta


def benchmark(folder: Path, arguments: argparse.Namespace) -> None:
    simulation = Simulation(ROWS, arguments.features, len(SITES))
    simulation.write(folder)
    expected = plaintext_fit(pd.concat(simulation.frames()))
    runs = [
        ("default", [], ROOT),
        *((route, [f'products = "{route}"'], ROOT) for route in arguments.products),
    ]
    if arguments.against:
        runs.append(("the other checkout's default", [], arguments.against.resolve()))
    with network(SERVERS + SITES, arguments.round_trip / 1e3, arguments.rate * 1e6) as (hosts, method):
        measured, rate = measure_link(*(hosts[name] for name in SERVERS))
        print(f"{arguments.features} features, {ROWS:,} rows, {len(SITES)} sites. Through {method},")
        print(f"the round trip is {measured * 1e3:.1f} ms; one stream carries {rate * 8e-6:.0f} Mbit/s.\n")
        print_row(
            "Products", "Seconds", "Whole study", "Rounds", "Round trips", "MB", "Error, in SE", header=True
        )
        make_identities(folder)
        for name, settings, checkout in runs:
            started = time.perf_counter()
            results = run_study(hosts, folder, arguments.features, settings, checkout)
            whole = time.perf_counter() - started
            error = np.abs([(result.coef - expected) / result.bse for result in results]).max()
            if not error < TOLERANCE:
                sys.exit(f"{name}: a coefficient is {error:.1e} standard errors from the plaintext fit")
            slowest = max(results, key=lambda result: result.cost.seconds)
            cost = slowest.cost
            times = f"{cost.seconds:.1f}", f"{whole:.1f}"
            print_row(
                name, *times, slowest.rounds, cost.round_trips, f"{cost.bytes / 1e6:,.0f}", f"{error:.0e}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m bench.latency", description=latency.__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--features", type=int, default=12, help="besides the intercept (12)")
    parser.add_argument("--round-trip", type=float, default=40, metavar="MS", help="between any two (40)")
    parser.add_argument(
        "--rate", type=float, default=100, metavar="MBIT", help="into each host, or inf (100)"
    )
    parser.add_argument(
        "--products", nargs="*", choices=PRODUCTS, default=[], help="routes beside the default"
    )
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another one, built in place")
    arguments = parser.parse_args()
    if not (1 <= arguments.features <= 100 and 0 <= arguments.round_trip <= 500 and arguments.rate >= 1):
        parser.error("there may be 1 to 100 features, a round trip of 0 to 500 ms, and 1 Mbit/s or more")
    if reason := obstacle():
        parser.error(reason)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folder is removed too
    with tempfile.TemporaryDirectory() as folder:
        benchmark(Path(folder), arguments)


if __name__ == "__main__":
    main()
