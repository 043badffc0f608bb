"""The default fit against R's glm, at full precision and blurred: python -m bench.references FOLDER [NAME...]

Each NAME.json in the folder holds `files`, `formula`, `coef` and `se`. Where `mle_exists` is false, the fit
must report separation, and is then compared with `ridge`.
"""

import argparse
import warnings
from pathlib import Path
from statistics import fmean, median

import pandas as pd

from bench.measure import measured_fit, print_row, reference
from privlogit import Result
from privlogit.protocol.setup import PRECISIONS


def errors(results: list[Result], expected: dict) -> tuple[str, str]:
    """The worst of these fits' coefficients, and of their standard errors."""
    if not all(result.converged for result in results):
        unbounded = expected.get("separation", {}).get("terms_without_finite_estimate")
        same = all(result.separated == unbounded for result in results)
        return "separation" if results[
            0
        ].separated else "no convergence", f"{'the same' if same else 'other'} terms"
    se = pd.Series(expected["se"]) if "se" in expected else results[0].bse
    coef = max((abs(each.params - pd.Series(expected["coef"])) / se).max(skipna=False) for each in results)
    spread = max(abs(each.bse / se - 1).max(skipna=False) for each in results)
    return f"{coef:.0e}", f"{spread:.0e}" if "se" in expected else "no reference"


def compare(folder: Path, name: str, protocol: str, runs: int) -> None:
    truth, files = reference(folder, name)
    for l2 in [0.0] if truth["mle_exists"] else [0.0, truth["ridge"]["l2"]]:
        results: dict[str, list[Result]] = {precision: [] for precision in PRECISIONS}
        for precision in PRECISIONS * runs:
            run = measured_fit(
                truth["formula"], files, sites=4, protocol=protocol, l2=l2, precision=precision
            )
            results[precision].append(run.result)
        for precision, fits in results.items():
            print_row(
                f"{name}, l2 = {l2:g}" if l2 else name,
                f"{fits[0].nobs:,} x {len(fits[0].coef)}",
                precision,
                *errors(fits, truth["ridge"] if l2 else truth),
                f"{fmean(fit.rounds for fit in fits):.3g} ({fmean(fit.factorisations for fit in fits):.3g})",
                f"{median(fit.cost.seconds for fit in fits):.1f}",
                f"{fmean(fit.cost.bytes for fit in fits) / 1e6:,.0f}",
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--protocol", default="hessian")
    parser.add_argument("--runs", type=int, default=3, help="of each precision, taken in turn")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    columns = "Coefficients, in SE", "SE, relative", "Rounds (factorisations)", "Seconds", "MB"
    print_row("Data", "Rows x terms", "Precision", *columns, header=True)
    for name in arguments.names or sorted(path.stem for path in arguments.folder.glob("*.json")):
        compare(arguments.folder, name, arguments.protocol, arguments.runs)


if __name__ == "__main__":
    main()
