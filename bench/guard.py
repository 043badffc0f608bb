"""What the guard adds to a study: the same file is rehearsed with it and without it, in turns.

python -m bench.guard STUDY.toml SITE.csv...
python -m bench.guard --analyses 50 --sites 100 --runs 1
"""

import argparse
import statistics
import tempfile
import time
import warnings
from itertools import combinations, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

import privlogit
from privlogit.results.outcome import Outcome

COLUMNS = [f"x{at}" for at in range(11)]
ROWS = 200  # at each made-up site


def made_up_study(analyses: int) -> str:
    """Logistic models of two columns each, so that no two have the same rows."""
    pairs = islice(combinations(COLUMNS, 2), analyses)
    listed = [{"name": "_".join(pair), "formula": f"y ~ {' + '.join(pair)}"} for pair in pairs]
    return tomlkit.dumps({"format": 2, "name": "many", "analysis": listed})


def made_up_tables(sites: int) -> list[pd.DataFrame]:
    """Each column lacks a value in 1% of the rows."""
    random = np.random.default_rng(0)
    tables = []
    for _ in range(sites):
        table = pd.DataFrame(random.normal(size=(ROWS, len(COLUMNS))), columns=COLUMNS)
        outcome = (random.logistic(size=ROWS) < table.x0).astype(int)
        tables.append(table.mask(random.random(table.shape) < 0.01).assign(y=outcome))
    return tables


def rehearsed(text: str, tables: list[Any], guarded: bool) -> tuple[float, int, str]:
    """The seconds and the bytes that it takes, and what became of it."""
    document = tomlkit.parse(text)
    if not guarded:
        document["guards"] = {"min_level_rows": 0, "min_differing_rows": 0}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "study.toml").write_text(tomlkit.dumps(document))
        started = time.perf_counter()
        result = privlogit.rehearse(Path(folder, "study.toml"), tables, progress=False)
        seconds = time.perf_counter() - started
    outcomes = [each for each in result.values() if isinstance(each, Outcome)]
    bound = max((each.left_out_under for each in outcomes), default=0)
    said = f"{len(outcomes)} of {len(result)} analyses ran; left out: {f'under {bound}' if bound else 'none'}"
    return seconds, sum(each.cost.bytes for each in outcomes), said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "files", nargs="*", help="a study file and its sites' tables, in place of made-up ones"
    )
    parser.add_argument("--analyses", type=int, default=10, help="at most 55")
    parser.add_argument("--sites", type=int, default=3)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--guarded-only", action="store_true")
    arguments = parser.parse_args()
    if arguments.files:
        text, tables = Path(arguments.files[0]).read_text(), arguments.files[1:]
    else:
        text, tables = made_up_study(arguments.analyses), made_up_tables(arguments.sites)
    runs: dict[bool, list[tuple[float, int, str]]] = (
        {True: []} if arguments.guarded_only else {True: [], False: []}
    )
    for _ in range(arguments.runs):
        for guarded, measured in runs.items():
            measured.append(rehearsed(text, tables, guarded))
    for guarded, measured in runs.items():
        seconds, moved, said = zip(*measured, strict=True)
        label = "with the guard" if guarded else "without it"
        print(
            f"{label}: {statistics.median(seconds):.1f} s, {statistics.median(moved) / 1e6:.0f} MB; {said[0]}"
        )


if __name__ == "__main__":
    main()
