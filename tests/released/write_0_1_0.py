"""Fills an empty folder `files` in the current directory. It runs only with release 0.1.0."""

import json
import os
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import privlogit
from privlogit.cli import main

SITES = ("north", "south", "west")
DATA = [f"{site}.csv" for site in SITES]
FITS = {
    "factors": {
        "formula": "status ~ age * ward + relevel(factor(grade), ref=2)",
        "levels": {"ward": ["c", "a", "b"]},
        "event": "ill",
        "covariance": True,
    },
    "transforms": {
        "formula": "y ~ cut(age, c(0, 45, 60, Inf)) + log(dose) + I(dose ** 2) + I(ward in ['a']) "
        "+ offset(log(years))",
        "weights": "w",
        "offset": "shift",
    },
    "aliased": {"formula": "y ~ age + I(2 * age) + dose"},
    "separated": {"formula": "I(age > 55) ~ age + dose"},
    "published": {"formula": "y ~ 0 + dose", "as_published": True, "protocol": "newton", "l2": 2.0},
}
FIGURES = (
    *("params", "bse", "tvalues", "pvalues", "llf", "llnull", "deviance", "null_deviance", "aic", "bic"),
    *("nobs", "dropped", "events", "df_model", "df_resid", "rounds", "factorisations", "history"),
)
FULL_STUDY = """\
format = 1
name = "every key"
formula = "status ~ age + log(dose) + ward"
event = "ill"
weights = "w"
offset = "shift"
timeout = 60
protocol = "local"
l2 = 0.5
standard_errors = true
covariance = true
as_published = false
products = "shares"
max_rounds = 70
key_bits = 3072

[levels]
status = ["ill", "well"]
ward = ["b", "a", "c"]

[centres]
age = 55
"log(dose)" = 0.5

[scales]
age = 12
"log(dose)" = 0.5

[guards]
min_rows = 20
min_rows_per_term = 4
max_rounds = 80

[keyholder]
address = "127.0.0.1:7001"
certificate = "test-keys/keyholder.crt"

[aggregator]
address = "127.0.0.1:7002"
certificate = "test-keys/aggregator.crt"

[sites]
north = "test-keys/north.crt"
south = "test-keys/south.crt"
west = "test-keys/west.crt"
"""


def write_rows():
    rng = np.random.default_rng(1)
    for name, size in zip((*SITES, "new"), (50, 40, 30, 8), strict=True):
        rows = pd.DataFrame(
            {
                "age": rng.normal(55, 12, size).round(),
                "dose": rng.uniform(0.5, 4, size).round(1),
                "ward": np.resize(["a", "b", "c"], size),
                "grade": rng.integers(1, 4, size),
                "years": rng.integers(1, 4, size),
                "shift": rng.normal(0, 0.3, size).round(1),
                "w": rng.integers(1, 4, size),
            }
        )
        rows["y"] = rng.binomial(1, 1 / (1 + np.exp(-0.05 * (rows.age - 55) - 0.6 * (rows.ward == "b"))))
        rows["status"] = np.where(rows.y, "ill", "well")
        rows.loc[3, "age"] = np.nan
        rows.to_csv(f"{name}.csv", index=False, float_format="%g")


def write_studies():
    for name in ("keyholder", "aggregator", *SITES):
        privlogit.identity(name, "test-keys")
    words = ["draft", "drafted.toml", "--formula", "y ~ age + C(grade)", "--levels", "grade=1,2,3"]
    words += ["--keyholder", "127.0.0.1:7001", "test-keys/keyholder.crt"]
    words += ["--aggregator", "127.0.0.1:7002", "test-keys/aggregator.crt"]
    assert main([*words, "--sites", *(f"test-keys/{site}.crt" for site in SITES)]) == 0
    Path("full.toml").write_text(FULL_STUDY)


def run_study(**limits):
    """The future of north's result. Only west has the `limits`."""
    with ThreadPoolExecutor(5) as pool:
        for name in ("keyholder", "aggregator"):
            pool.submit(privlogit.serve, "full.toml", f"test-keys/{name}.key", progress=False)
        own = {"north": {"checkpoint": "north.checkpoint"}, "south": {}, "west": limits}
        join = partial(privlogit.join, "full.toml", progress=False)
        joined = [pool.submit(join, f"{site}.csv", f"test-keys/{site}.key", **own[site]) for site in SITES]
    return joined[0]


def write_results():
    whole = run_study().result()
    whole.save("study.json")
    assert isinstance(run_study(max_rounds=whole.rounds - 2).exception(), privlogit.PeerError)
    shutil.copy("north.checkpoint", "kept")
    assert run_study().result().rounds < whole.rounds - 3
    os.rename("kept", "north.checkpoint")
    for name, keywords in FITS.items():
        privlogit.fit(data=DATA, progress=False, **keywords).save(f"{name}.json")


def write_expected():
    """What the release reads from each result file, and predicts from it."""
    blocks = []
    for name in ("study", *FITS):
        result = privlogit.Result.load(f"{name}.json")
        figures = {figure: getattr(result, figure) for figure in FIGURES}
        figures["probability"] = result.predict("new.csv")
        figures["log_odds"] = result.predict("new.csv", link=True)
        lines = [f'  "{key}": {json.dumps(np.asarray(value).tolist())}' for key, value in figures.items()]
        blocks.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    Path("expected.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", privlogit.FitWarning)
    os.chdir("files")
    write_rows()
    write_studies()
    write_results()
    write_expected()
