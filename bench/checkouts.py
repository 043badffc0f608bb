"""The default fit, with standard errors, beside another checkout's: python -m bench.checkouts OTHER WINE

OTHER is a checkout that has been built in place. WINE is a table with the outcome `y` and 12 features. The
wider tables are simulated. Both checkouts run `privlogit fit` on the same files, in turn, at four sites.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from bench.measure import ROOT, measured_command, print_row
from privlogit.cli.simulation import Simulation

SITES = 4


def compare(name: str, files: list[Path], flags: list[str], other: Path, repeats: int) -> None:
    runs = [
        [measured_command(files, *flags, checkout=each) for each in (other, ROOT)] for _ in range(repeats)
    ]
    cells, medians = [], []
    for each in zip(*runs, strict=True):
        cost = each[0].result.cost
        medians.append(median(run.result.cost.seconds for run in each))
        cells.append([f"{cost.bytes / 1e6:,.0f}", f"{medians[-1]:.2f}", cost.round_trips])
    theirs, ours = (run.result for run in runs[0])
    gap = max(np.abs((ours.coef - theirs.coef) / theirs.bse).max(), np.abs(ours.bse / theirs.bse - 1).max())
    pairs = [f"{new} ({old})" for old, new in zip(*cells, strict=True)]
    print_row(
        name, *pairs, f"{medians[0] / medians[1]:.2f}", f"{gap:.0e}", f"{runs[0][1].server_megabytes:.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("wine", type=Path, nargs="?")
    parser.add_argument("--features", type=int, nargs="*", default=[100, 400], help="of simulated tables")
    parser.add_argument("--repeats", type=int, default=3, help="for each median; one above 200 features (3)")
    parser.add_argument("--key-bits", choices=["2048", "3072"], default="3072", help="for both (3072)")
    arguments = parser.parse_args()
    if not (arguments.other / "privlogit").is_dir():
        parser.error(f"{arguments.other} is not a checkout of this project")
    other, flags = arguments.other.resolve(), ["--outcome", "y", "--key-bits", arguments.key_bits]
    columns = "MB", "Seconds", "Round trips"
    print_row(
        "Features",
        *(f"{each} (other)" for each in columns),
        "Speed-up",
        "Largest difference, in SE",
        "Server MB",
        header=True,
    )
    if arguments.wine:
        compare(
            "12 (wine)", [arguments.wine.resolve()], [*flags, "--sites", str(SITES)], other, arguments.repeats
        )
    for features in arguments.features:
        many = features > 200
        with tempfile.TemporaryDirectory() as folder:
            files = Simulation(50_000 if many else 100_000, features, SITES).write(folder, "parquet")
            compare(str(features), files, flags, other, 1 if many else arguments.repeats)


if __name__ == "__main__":
    main()
