"""A model that was saved without a version keeps its meaning. tests/released has random ones."""

import numpy as np
import pandas as pd
import pytest

from privlogit.data import Model, ModelSpec
from privlogit.data.migration import migrate
from privlogit.errors import InputError

ROWS = pd.DataFrame(
    {
        "x": [1, None, 3],
        "NA": [140, 135, 150],
        "g": ["a", "b", None],
        "icd": ["250.1", "250.10", "V45"],
        "dose": np.float32([0.1, 0.3, 0.1]),
    }
)
SINGLES = [0.10000000149011612, 0.30000001192092896]


def old_model(formula, levels, terms):
    return {"formula": formula, "weights": None, "offset": None, "levels": levels, "event": 1, "terms": terms}


@pytest.mark.parametrize(
    ("right", "levels", "terms", "rows"),
    [
        ("x %in% g", {"g": ["a", "b"]}, ["g[T.b]", "g[a]:x", "g[b]:x"], [[0, 1, 0]]),
        ("I(x > 2 | NA < 138)", {}, ["I((x > 2) | (NA < 138))"], [[0], [1]]),
        ("I(g in ['a'])", {}, ["I(g in ['a'])"], [[1], [0]]),
        ("ifelse(x > 2, NA, 0)", {}, ["ifelse(x > 2, NA, 0)"], [[0], [150]]),
        ("NA - offset(x)", {}, ["NA"], [[140], [135], [150]]),
        ("C(icd)", {"icd": [250.1, "V45"]}, ["C(icd)[T.V45]"], [[0], [0], [1]]),
        ("I(icd in ['250.1', 'E'])", {}, ["I(icd in ['250.1', 'E'])"], [[1], [1], [0]]),
        ("C(dose)", {"dose": SINGLES}, [f"C(dose)[T.{SINGLES[1]}]"], [[0], [1], [0]]),
    ],
)
def test_the_first_meaning(right, levels, terms, rows):
    model = Model.from_dict(old_model(f"y ~ {right}", levels, ["Intercept", *terms]))
    assert (model.family.name, model.family.link) == ("binomial", "logit")
    for each in (model, Model.from_dict(model.to_dict())):
        x, offset, _ = each.design(ROWS)
        assert (x[:, 1:].tolist(), offset, each.terms[1:]) == (rows, None, tuple(terms))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("y~age+I(k %in% c(1,2))", "y~age+I(k %in% c(1,2))"),
        ("y ~ x %in% g", "y ~ g / x"),
        ("y ~ a * b %in% c:d * e", "y ~ c : d / (a * b) * e"),
        ("y ~ -1 + (a %in% b)^2 %in% c", "y ~ - 1 + c / ((b / a) ^ 2)"),
        ("NA ~ log(1L) + I(g == 'NA')", "`NA` ~ log(`1L`) + I(g == 'NA')"),
        ("y ~ a * {b/2} + offset(t) - offset(u)", "y ~ 1 + a + {b/2} + a:{b/2} + offset(t)"),
        ("y ~ 0 + a + offset(t) - (b + offset(t))", "y ~ 0 + a"),
    ],
)
def test_only_what_has_changed_its_meaning_is_rewritten(old, new):
    assert migrate({"formula": old})["formula"] == new
    assert migrate({"formula": new})["formula"] == new


@pytest.mark.parametrize(
    "change",
    [
        {"formula": 1},
        {"formula": None},
        {"formula": "y ~ (x %in%"},
        {"levels": 1},
        {"terms": ["x"]},
        {"a": 1},
    ],
)
def test_an_old_model_is_checked(change):
    saved = old_model("y ~ x", {}, ["Intercept", "x"])
    assert Model.from_dict(saved).to_dict() == saved
    with pytest.raises(InputError):
        Model.from_dict(saved | change)


@pytest.mark.parametrize(
    "change",
    [
        {"version": 3},
        {"subset": 1},
        {"empty_levels": {"g": ["a"]}},
        {"empty_levels": 1},
        {"text_codes": 1},
        {"family": "poisson"},
        {"link": "inverse"},
        {"cluster": 1},
    ],
)
def test_a_new_model_has_a_version_and_is_checked(change):
    saved = Model(ModelSpec("y ~ g", levels={"g": ["a", "b"]})).to_dict()
    assert saved["version"] == 2
    with pytest.raises(InputError):
        Model.from_dict(saved | change)
