"""Many rows and many features: python -m bench.scale statsmodels|features|rows"""

import argparse
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from bench.measure import measured_fit, peak_megabytes, print_row
from privlogit.cli.simulation import Simulation

SITES = 4


def against_statsmodels(arguments: argparse.Namespace) -> None:
    """Both start from data frames in memory, and end with standard errors."""
    import statsmodels.api as sm

    frames = Simulation(arguments.rows, arguments.features, SITES).frames()
    pooled = pd.concat(frames, ignore_index=True)
    y, x = pooled.pop("y"), sm.add_constant(pooled)
    print_row("statsmodels, s", "Secure, s", "Ratio", "Rounds", "GB", "Coefficients, in SE", header=True)
    for _ in range(arguments.repeats):
        started = time.perf_counter()
        plain = sm.Logit(y, x).fit(disp=0)
        se, seconds = plain.bse.to_numpy(), time.perf_counter() - started
        result, ours, _ = measured_fit(None, frames, outcome="y")
        error = abs((result.coef - plain.params.to_numpy()) / se).max()
        figures = f"{seconds:.1f}", f"{ours:.1f}", f"{ours / seconds:.2f}"
        print_row(*figures, result.rounds, f"{result.cost.bytes / 1e9:.2f}", f"{error:.0e}")


def many_features(arguments: argparse.Namespace) -> None:
    import statsmodels.api as sm

    frames = Simulation(arguments.rows, arguments.features, SITES).frames()
    result, _, megabytes = measured_fit(None, frames, outcome="y", products=arguments.products)
    pooled = pd.concat(frames, ignore_index=True)
    plain = sm.Logit(pooled.pop("y"), sm.add_constant(pooled)).fit(disp=0)
    error, cost = abs((result.coef - plain.params) / plain.bse).max(), result.cost
    columns = "Rounds", "Seconds", "Million ANDs", "GB", "Round trips", "Server MB", "Coefficients, in SE"
    print_row("Features", *columns, header=True)
    figures = (
        f"{cost.seconds:.0f}",
        f"{cost.and_gates / 1e6:.0f}",
        f"{cost.bytes / 1e9:.1f}",
        cost.round_trips,
    )
    print_row(arguments.features, result.rounds, *figures, f"{megabytes:.0f}", f"{error:.0e}")


def many_rows(arguments: argparse.Namespace) -> None:
    """Sites stream their files under a 64 MB budget. Each size gets a new process, for its own peak."""
    print_row("Format", "Rows", "Seconds", "The sites' process, MB", header=True)
    for file_format in ("parquet", "csv"):
        for rows in (arguments.rows, 10 * arguments.rows):
            with (
                tempfile.TemporaryDirectory() as folder,
                ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
            ):
                files = Simulation(rows, arguments.features, 2).write(folder, file_format)
                seconds, megabytes = process.submit(_streamed_fit, files).result()
            print_row(file_format, f"{rows:,}", f"{seconds:.1f}", f"{megabytes:.0f}")


def _streamed_fit(files: list[Path]) -> tuple[float, float]:
    return measured_fit(None, files, outcome="y", memory=64 << 20).seconds, peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for name, run, rows, features in (
        ("statsmodels", against_statsmodels, 1_000_000, 50),
        ("features", many_features, 100_000, 100),
        ("rows", many_rows, 1_000_000, 20),
    ):
        command = commands.add_parser(name)
        command.add_argument("--rows", type=int, default=rows)
        command.add_argument("--features", type=int, default=features)
        command.set_defaults(run=run)
    commands.choices["statsmodels"].add_argument("--repeats", type=int, default=3)
    commands.choices["features"].add_argument("--products")
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
