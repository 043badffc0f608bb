"""Proportions and cbind give the y, weights and trials that R's binomial family works with."""

import numpy as np
import pandas as pd
import pytest
from one_site import load_site

from privlogit.data import Model, ModelSpec, load_sites
from privlogit.errors import InputError

GROUPS = pd.DataFrame(
    {"dead": [0, 1, 2, 3, None], "n": [0, 4, 8, 3, 5], "w": [1, 2, 1, 3, 1], "x": [1, 2, 3, 5, 8]}
)


@pytest.fixture(params=["fit", "study"])
def load(request):
    """The site's rows and all the warnings, whether the rows settle the model or not."""

    def load(frame, *arguments, **keywords):
        spec = ModelSpec(*arguments, **keywords)
        if request.param == "fit":
            model, (site,) = load_sites([frame], spec)
        else:
            site = load_site(frame, model := Model(spec))
        return model, site, [*model.warnings, *site.warnings]

    return load


@pytest.mark.parametrize(("weights", "expected"), [(None, [4, 8, 3]), ("w", [8, 8, 9])])
def test_counts(load, pooled, weights, expected):
    model, site, warnings = load(GROUPS, "cbind(dead, n - dead) ~ x", weights=weights)
    assert (model.has_weights, model.has_trials, site.rows, site.dropped, warnings) == (True, True, 3, 1, [])
    fields = [list(pooled([site], field)) for field in ("y", "weights", "trials")]
    assert fields == [[0.25, 0.25, 1], expected, [4, 8, 3]]
    assert len(Model.from_dict(model.to_dict()).design(GROUPS[["x"]]).x) == 5


def test_the_counts_are_not_among_the_other_columns():
    assert load_sites([GROUPS], ModelSpec("cbind(dead, n - dead) ~ ."))[0].terms == ("Intercept", "w", "x")


@pytest.mark.parametrize("shares", [[0.25, 0.75], [0, 0.5], [0.5, 1], [0.5], np.arange(401) / 400])
def test_a_proportion_is_never_recoded(load, pooled, shares):
    frame = pd.DataFrame({"p": [*shares] * 2, "n": 400})
    model, site, warnings = load(frame, "p ~ 1", weights="n")
    assert (list(pooled([site], "y")), model.has_trials, warnings) == (list(frame.p), False, [])


def test_a_site_of_zeros_and_ones_joins_one_of_proportions(pooled):
    frames = [pd.DataFrame({"p": shares, "n": 4}) for shares in ([1, 0], ["yes"], [0.25, 1])]
    assert list(pooled(load_sites(frames, ModelSpec("p ~ 1", weights="n"))[1], "y")) == [1, 0, 1, 0.25, 1]


def test_a_ratio_needs_no_brackets_and_no_trials_where_its_weight_is_zero(load, pooled):
    assert list(pooled([load(GROUPS, "dead / n ~ x", weights="n")[1]], "y")) == [0.25, 0.25, 1]


def test_declared_levels_make_two_fractions_classes(load, pooled):
    _, site, _ = load(pd.DataFrame({"p": [0.2, 0.8, 0.2]}), "p ~ 1", levels={"p": [0.2, 0.8]})
    assert list(pooled([site], "y")) == [0, 1, 0]


@pytest.mark.parametrize(
    ("left", "weights"), [("cbind(dead / 2, n)", None), ("dead / 4", None), ("dead / 4", "w")]
)
def test_successes_that_are_not_whole_draw_a_warning(load, left, weights):
    (warning,) = load(GROUPS, f"{left} ~ x", weights=weights)[2]
    assert "not all whole numbers" in warning and "row 2" in warning
    assert not load(GROUPS, f"{left} ~ x", weights=weights, family="quasibinomial")[2]


@pytest.mark.parametrize(
    ("left", "declared", "message"),
    [
        ("cbind(n, dead - n)", {}, "row 2.*dead - n is negative"),
        ("cbind(dead, 1 / n)", {}, "row 1.*infinite"),
        ("cbind(0 * n, 0 * w)", {}, "no row has a trial"),
        ("cbind(dead, n)", {"event": 0}, "takes no levels and no event"),
        ("dead / 2", {}, r"row 4.*is 1\.5.*proportion"),
        ("dead / 4", {"event": 0}, "row [23]"),
    ],
)
def test_impossible_outcomes_are_errors(load, left, declared, message):
    with pytest.raises(InputError, match=message):
        load(GROUPS, f"{left} ~ x", **declared)
