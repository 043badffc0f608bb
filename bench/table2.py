"""The paper's Table 2 and its two plots: python -m bench.table2 [SET...] [--data FOLDER] [--fits FIT...]

Runs are added to a JSON file, so the table can be filled a few cells at a time. With no set named, the
command only prints the table and draws the plots. Every fit has a 2048-bit key, as in the paper.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.measure import measured_command, print_row, reference
from bench.table2_plots import plot_accuracy, plot_speed_up
from privlogit.cli.simulation import Simulation

SITES = 4
KEY_BITS = 2048  # the paper's, for the default fit too
MEMORY_MB = 16_384  # the rows stay in memory
FITS = {  # each with the paper's column, if it has one, and its flags
    "newton": (0, "--as-published --protocol newton"),
    "hessian": (1, "--as-published --protocol hessian"),
    "local": (2, "--as-published --protocol local"),
    "local-shares": (2, "--as-published --protocol local --products shares"),
    "default": (None, ""),
}


class Row(NamedTuple):
    """The paper's figures, and how we make or find the data."""

    rounds: tuple[int, int]  # Newton, PrivLogit
    seconds: tuple[int, int, int]  # Newton, Hessian, Local
    features: int
    rows: int = 0
    signal: float = 0.0  # chosen so that PrivLogit needs about the paper's rounds
    source: str = ""
    l2: float = 0.0


PAPER = {
    "Wine": Row((5, 13), (32, 24, 17), 12, source="wine"),
    "Loans": Row((6, 17), (492, 260, 104), 33, source="loans"),
    "Insurance": Row((7, 59), (843, 978, 144), 38, source="insurance", l2=1.0),
    "News": Row((5, 13), (1442, 621, 313), 52, source="news_wide"),
    "SimuX10": Row((6, 20), (26, 24, 13), 10, 50_000, 2.05),
    "SimuX12": Row((6, 22), (38, 37, 17), 12, 1_000_000, 2.2),
    "SimuX50": Row((6, 32), (1549, 1052, 383), 50, 1_000_000, 2.7),
    "SimuX100": Row((7, 59), (13138, 7817, 1807), 100, 3_000_000, 3.65),
    "SimuX150": Row((7, 83), (42951, 25030, 6055), 150, 4_000_000, 4.25),
    "SimuX200": Row((8, 105), (114522, 56917, 14105), 200, 5_000_000, 4.7),
}


def load(row: Row, folder: Path, most_rows: int) -> pd.DataFrame:
    """A public set is cut to the paper's number of features, where it has more."""
    if not row.source:
        return Simulation(min(row.rows, most_rows), row.features, 1, signal=row.signal).frames()[0]
    table = pd.read_csv(reference(folder, row.source)[1][0])
    return table[[*table.columns.drop("y")[: row.features], "y"]]


def plaintext_fit(table: pd.DataFrame, l2: float) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method to convergence: the slopes on standardised columns, and those columns' spreads."""
    y, x = table["y"].to_numpy(), table.drop(columns="y").to_numpy(float)
    spread = x.std(0)
    z = np.column_stack([np.ones(len(y)), (x - x.mean(0)) / spread])
    beta, penalty = np.zeros(z.shape[1]), np.r_[0, l2 / spread**2]
    while True:
        fitted = 0.5 + 0.5 * np.tanh(z @ beta / 2)
        root = z * np.sqrt(fitted * (1 - fitted))[:, None]
        step = np.linalg.solve(root.T @ root + np.diag(penalty), z.T @ (y - fitted) - penalty * beta)
        beta += step
        if abs(step).max() < 1e-5:
            return beta[1:], spread


def run(name: str, arguments: argparse.Namespace, runs: dict[str, Any]) -> None:
    row = PAPER[name]
    table = load(row, arguments.data, arguments.most_rows)
    truth, spread = plaintext_fit(table, row.l2)
    entry = runs.setdefault(name, {})
    entry |= {"size": [len(table), len(truth)], "truth": truth.tolist()}
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"site{site + 1}.parquet") for site in range(SITES)]
        for file, rows in zip(files, np.array_split(np.arange(len(table)), SITES), strict=True):
            table.iloc[rows].to_parquet(file, index=False, compression=None, use_dictionary=False)
        del table
        for fit in arguments.fits:
            flags = f"--outcome y --l2 {row.l2} --memory {MEMORY_MB} --key-bits {KEY_BITS} {FITS[fit][1]}"
            result, _, megabytes = measured_command(files, *flags.split())
            slopes = (result.coef[1:] * spread).tolist()
            entry[fit] = {
                "rounds": result.rounds,
                **vars(result.cost),
                "server_mb": megabytes,
                "slopes": slopes,
            }
            arguments.runs.write_text(json.dumps(runs))


def print_table(runs: dict[str, Any]) -> None:
    columns = "Rounds (paper)", "Seconds (paper)", "Speed-up", "Million ANDs", "GB", "Server MB"
    print_row("Data", "Fit", *columns, header=True)
    for name, row in PAPER.items():
        entry = runs.get(name, {})
        label = "{} {:,} x {}".format(name, *entry["size"]) if entry else name
        for at, (fit, (column, _)) in enumerate(FITS.items()):
            rounds = seconds = ""
            if column is not None:
                rounds, seconds = f" ({row.rounds[column > 0]})", f" ({row.seconds[column]:,})"
            cells = [f"not run{rounds}", f"not run{seconds}", "", "", "", ""]
            if ours := entry.get(fit):
                cells = [
                    f"{ours['rounds']}{rounds}",
                    f"{ours['seconds']:.1f}{seconds}",
                    "" if column is None else f"{row.seconds[column] / ours['seconds']:.1f}",
                    f"{ours['and_gates'] / 1e6:,.0f}",
                    f"{ours['bytes'] / 1e9:.2f}",
                    f"{ours['server_mb']:.0f}",
                ]
            print_row("" if at else label, fit, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=", ".join(PAPER))
    parser.add_argument("--data", type=Path, help="the folder of public sets, as for bench.references")
    parser.add_argument("--fits", nargs="+", choices=FITS, default=FITS)
    parser.add_argument("--most-rows", type=int, default=1_000_000, help="a cap on the simulated rows")
    parser.add_argument("--runs", type=Path, default=Path("build/table2.json"))
    parser.add_argument("--plots", type=Path, default=Path("build"))
    arguments = parser.parse_args()
    for name in arguments.sets:
        if name not in PAPER or (PAPER[name].source and arguments.data is None):
            parser.error(f"{name} is not a set of the table, or is a public one and needs --data")
    for folder in (arguments.runs.parent, arguments.plots):
        folder.mkdir(parents=True, exist_ok=True)
    runs = json.loads(arguments.runs.read_text()) if arguments.runs.exists() else {}
    for name in arguments.sets:
        run(name, arguments, runs)
    print_table(runs)
    if runs := {name: runs[name] for name in PAPER if name in runs}:
        plot_accuracy(runs, arguments.plots / "accuracy.png")
        plot_speed_up(
            runs, {name: row.seconds for name, row in PAPER.items()}, arguments.plots / "speed-up.png"
        )


if __name__ == "__main__":
    main()
