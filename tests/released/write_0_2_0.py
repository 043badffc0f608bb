"""Makes the folder `files/0.2.0` under the current directory. It runs only with release 0.2.0."""

import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import privlogit

SITES = ("north", "south", "west")
DATA = [f"{site}.csv" for site in SITES]
KEYS = Path("../test-keys")
FITS = {
    "probit": {"formula": "y ~ age + site()", "link": "probit", "covariance": True},
    "counts": {"formula": "cbind(visits, 12 - visits) ~ ordered(grade)", "family": "quasibinomial"},
    "poisson": {"formula": "visits ~ age + offset(log(years))", "family": "poisson", "cluster": "team"},
    "gaussian": {"formula": "log(cost) ~ age %in% ward", "family": "gaussian", "term_tests": True},
    "gamma": {"formula": "cost ~ ifelse(is.na(dose), 0, dose)", "family": "gamma", "link": "log"},
    "cox": {"formula": "Surv(cost, y) ~ age + strata(ward)", "family": "cox", "subset": "age >= 40"},
}
FIGURES = (
    *("params", "bse", "tvalues", "pvalues", "llf", "llnull", "deviance", "null_deviance", "aic", "bic"),
    *("nobs", "dropped", "events", "df_model", "df_resid", "rounds", "factorisations", "history"),
    *("dispersion", "df_null", "weight", "event_weight"),
)
PARTIES = """
[keyholder]
address = "127.0.0.1:18731"
certificate = "../test-keys/keyholder.crt"

[aggregator]
address = "127.0.0.1:18732"
certificate = "../test-keys/aggregator.crt"

[sites]
north = "../test-keys/north.crt"
south = "../test-keys/south.crt"
west = "../test-keys/west.crt"
"""
ONE_FORMULA = """\
format = 2
name = "one formula"
formula = "y ~ age + ward"
timeout = 60

[levels]
ward = ["b", "a", "c"]
"""
LISTED = """\
format = 2
name = "listed"
timeout = 60
subset = "age >= 30"

[levels]
y = [0, 1]
ward = ["b", "a", "c"]

[ranges]
age = [0, 110]

[missing_in]
age = [998, 999]

[rename]
Alter = "age"

[guards]
min_cell = 4

[[analysis]]
name = "table1"
describe = ["age", "ward"]
by = "y"

[[analysis]]
name = "crude"
formula = "y ~ age"

[[analysis]]
name = "adjusted"
formula = "y ~ age + ward"
term_tests = true

[[analysis]]
name = "visits"
formula = "visits ~ age"
family = "quasipoisson"
weights = "years"
se = "robust"

# Only three rows lack a dose, so this one is declined.
[[analysis]]
name = "dosed"
formula = "y ~ age + dose"

[[analysis]]
name = "tuned"
formula = "y ~ age + years"
l2 = [0.1, 10]
folds = 2
validate = true
"""


def write_rows():
    rng = np.random.default_rng(2)
    for name, size in zip((*SITES, "new"), (60, 50, 40, 6), strict=True):
        rows = pd.DataFrame(
            {
                "age": rng.normal(58, 10, size).round(),
                "dose": rng.uniform(0.5, 4, size).round(1),
                "ward": np.resize(["a", "b", "c"], size),
                "grade": rng.integers(1, 4, size),
                "years": rng.integers(1, 4, size),
                "team": rng.integers(0, 9, size) + size,
            }
        )
        rows["y"] = rng.binomial(1, 1 / (1 + np.exp(-0.08 * (rows.age - 58) - 0.6 * (rows.ward == "b"))))
        rows["visits"] = rng.poisson(rows.years * rows.age / 60)
        rows["cost"] = rng.gamma(4, rows.age / 4).round()
        rows.loc[3, "dose"] = np.nan
        if name == "new":
            rows["site"] = np.resize(SITES, size)
        rows.to_csv(f"{name}.csv", index=False, float_format="%g")


def start(study):
    """Start the five parties. Each site saves its results in a folder of its own name."""
    commands = [["serve", study, "--key", KEYS / f"{name}.key"] for name in ("keyholder", "aggregator")]
    for site in SITES:
        commands.append(["join", study, f"{site}.csv", "--key", KEYS / f"{site}.key", "--out", site])
    return [subprocess.Popen([sys.executable, "-m", "privlogit", *words]) for words in commands]


def keep_north(folder):
    os.rename("north", folder)
    for site in SITES[1:]:
        shutil.rmtree(site)


def run_whole(study, folder):
    for party in start(study):
        party.wait()
    keep_north(folder)


def rounds_so_far(label):
    """How many rounds of one fit north's checkpoint has counted."""
    for path in KEYS.glob("north.*.checkpoint"):
        document = json.loads(path.read_text())
        fit = document["fits"].get(label, {}) if label else document
        return fit.get("rounds", 0)
    return 0


def cut_short(study, label, folder):
    """Kill every party late in the fit `label`, and keep the checkpoints and north's results."""
    parties = start(study)
    while rounds_so_far(label) < 5:
        assert all(party.poll() is None for party in parties)
        time.sleep(0.002)
    for party in parties:
        party.kill()
    for party in parties:
        party.wait()
    os.mkdir(folder)
    for checkpoint in KEYS.glob("*.checkpoint"):
        shutil.move(checkpoint, folder)
    keep_north(f"{folder}/results")


def write_expected():
    """Record what the release reads from each result file, and predicts from it."""
    blocks = []
    listed = [f"results/{name}" for name in ("crude", "adjusted", "visits", "tuned")]
    for name in (*FITS, "one", *listed):
        result = privlogit.Result.load(f"{name}.json")
        figures = {figure: getattr(result, figure) for figure in FIGURES}
        figures["mean"] = result.predict("new.csv")
        figures["linear_predictor"] = result.predict("new.csv", link=True)
        lines = [f'  "{key}": {json.dumps(np.asarray(value).tolist())}' for key, value in figures.items()]
        blocks.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    Path("expected.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", privlogit.FitWarning)
    os.mkdir("files/0.2.0")
    os.chdir("files/0.2.0")
    for key in KEYS.glob("*.key"):
        key.chmod(0o600)
    write_rows()
    Path("one.toml").write_text(ONE_FORMULA + PARTIES)
    Path("listed.toml").write_text(LISTED + PARTIES)
    run_whole("one.toml", "one")
    (saved,) = Path("one").glob("*.json")
    saved.rename("one.json")
    shutil.rmtree("one")
    cut_short("one.toml", "", "one-cut-short")
    run_whole("listed.toml", "results")
    cut_short("listed.toml", "tuned", "listed-cut-short")
    for name, keywords in FITS.items():
        privlogit.fit(data=DATA, progress=False, **keywords).save(f"{name}.json")
    description = privlogit.describe(DATA, ["age", "dose", "ward"], by="y", progress=False)
    description.save("description.json")
    description.save_csv("description.csv")
    write_expected()
