"""What `check` foretells, against the bytes of a real study. `python -m bench.traffic` corrects it."""

import numpy as np
import pandas as pd
import pytest

import privlogit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("features", "settings"),
    [
        (30, ""),
        (12, 'protocol = "newton"\ncovariance = true'),
        (12, 'protocol = "local"\nprecision = "full"'),
        (20, 'family = "gaussian"\nse = "robust"'),
        (6, 'link = "probit"\nkey_bits = 3072'),
        (3, 'products = "garbled"'),
    ],
)
def test_check_foretells_the_traffic_of_servers_and_site(study, together, features, settings):
    rng, names = np.random.default_rng(features), [f"x{number}" for number in range(features)]
    frames = [pd.DataFrame(rng.normal(size=(rows, features)), columns=names) for rows in (500, 400, 300)]
    frames = [rows.assign(y=rng.binomial(1, 1 / (1 + np.exp(rows.x1 - rows.x0)))) for rows in frames]
    trial = study(frames, f"timeout = 120\n{settings}", "", f"y ~ {' + '.join(names)}")
    foretold = privlogit.check(trial.path, frames[0]).traffic
    result = together(*trial.parties())[-1]
    [ended] = trial.log("s0", "ended")
    assert 0.5 < foretold.server_bytes / result.cost.bytes < 2
    assert 0.5 < foretold.site_bytes / (ended["sent"] + ended["received"]) < 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "analysis",
    ['describe = ["age", "ward"]\nby = "y"', 'describe = ["ward", "y"]', "validate = true\nfolds = 2"],
)
def test_check_foretells_the_traffic_of_other_analyses(study, together, hospitals, analysis):
    levels = '[levels]\nward = ["a", "b", "c"]\ny = [0, 1]'
    model = '[[analysis]]\nname = "model"\n' * analysis.startswith("describe")
    trial = study(hospitals(), "format = 2", f'{levels}\n{model}[[analysis]]\nname = "other"\n{analysis}')
    foretold = privlogit.check(trial.path, hospitals()[0]).traffic
    result = together(*trial.parties())[-1]
    [ended] = trial.log("s0", "ended")
    assert 0.5 < foretold.server_bytes / sum(each.cost.bytes for each in result.values()) < 2
    assert 0.5 < foretold.site_bytes / (ended["sent"] + ended["received"]) < 2
