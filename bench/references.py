"""The default fit against R's glm: python -m bench.references FOLDER [NAME...]

Each NAME.json in the folder holds `files`, `formula`, `coef` and `se`. Where `mle_exists` is false, the fit
must report separation, and is then compared with `ridge`.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from bench.measure import measured_fit, print_row, reference


def compare(folder: Path, name: str, protocol: str) -> None:
    truth, files = reference(folder, name)
    for l2 in [0.0] if truth["mle_exists"] else [0.0, truth["ridge"]["l2"]]:
        run = measured_fit(truth["formula"], files, sites=4, protocol=protocol, l2=l2)
        result, expected = run.result, truth["ridge"] if l2 else truth
        if result.converged:
            se = pd.Series(expected["se"]) if "se" in expected else result.bse
            coef_error = f"{(abs(result.params - pd.Series(expected['coef'])) / se).max(skipna=False):.0e}"
            se_error = (
                f"{abs(result.bse / se - 1).max(skipna=False):.0e}" if "se" in expected else "no reference"
            )
        else:
            unbounded = truth.get("separation", {}).get("terms_without_finite_estimate")
            coef_error = "separation" if result.separated else "no convergence"
            se_error = (
                f"{'the same' if result.separated == unbounded else 'other'} {len(result.separated)} terms"
            )
        print_row(
            f"{name}, l2 = {l2:g}" if l2 else name,
            f"{result.nobs:,} x {len(result.coef)}",
            coef_error,
            se_error,
            f"{result.rounds} ({result.factorisations})",
            f"{result.cost.seconds:.1f}",
            f"{result.cost.bytes / 1e9:.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--protocol", default="hessian")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    columns = "Coefficients, in SE", "SE, relative", "Rounds (factorisations)", "Seconds", "GB"
    print_row("Data", "Rows x terms", *columns, header=True)
    for name in arguments.names or sorted(path.stem for path in arguments.folder.glob("*.json")):
        compare(arguments.folder, name, arguments.protocol)


if __name__ == "__main__":
    main()
