"""Write simulated sites: rows that suit a study file, or normal columns x1..xP and a binary outcome y."""

import argparse
import sys

from privlogit.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    columns = parser.add_mutually_exclusive_group(required=True)
    columns.add_argument("--study", metavar="STUDY.toml", help="make its columns, in its levels and ranges")
    columns.add_argument("--features", type=int, metavar="P", help="make this many columns besides y")
    parser.add_argument(
        "--rows",
        type=int,
        metavar="N",
        help="rows at all sites together (for a study, 3000 or more by default)",
    )
    parser.add_argument(
        "--sites", type=int, metavar="S", help="files to write (default 3, or a study's sites)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="K", help="fixes the rows (default 0)")
    parser.add_argument("--out", required=True, metavar="DIR", help="the directory for site1.csv and so on")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="default csv")


def run(arguments: argparse.Namespace) -> int:
    rows, sites, seed = arguments.rows, arguments.sites, arguments.seed
    if arguments.study is not None:
        from privlogit.cli.study_simulation import StudySimulation

        write = StudySimulation(arguments.study, rows, sites, seed).write
    elif rows is None:
        raise InputError("--features needs --rows, the rows at all sites together")
    else:
        from privlogit.cli.simulation import Simulation

        write = Simulation(rows, arguments.features, 3 if sites is None else sites, seed).write
    paths = write(arguments.out, arguments.format)
    print(*paths, sep="\n")
    if others := sorted(set(paths[0].parent.glob(f"site*.{arguments.format}")) - set(paths)):
        names = ", ".join(path.name for path in others)
        print(f"warning: {arguments.out} also holds {names}, not from this simulation", file=sys.stderr)
    return 0
