"""A subset leaves rows out as R's does, and with them the levels that no row holds."""

import numpy as np
import pandas as pd
import pytest
from one_site import load_site

from privlogit.data import Model, ModelSpec, load_sites
from privlogit.errors import InputError
from privlogit.formula.cautions import lost_references

ROWS = pd.DataFrame(
    {
        "y": [0, 1, 1, 0, 9, 1, 0, 1],
        "age": [30, 40, None, 60, 10, 12, 70, 80],
        "x": [1, 2, 3, None, -1, None, 7, 8],
        "sex": ["f", "f", "f", "f", "f", "m", "m", None],
        "adult": [True, True, None, True, False, False, True, True],
    }
)


@pytest.mark.parametrize(
    ("subset", "kept", "dropped"),
    [
        ("age >= 18", [1, 2, 7, 8], 2),
        ("adult", [1, 2, 7, 8], 2),
        ("age >= 18 & sex == 'f'", [1, 2], 3),
        ("!is.na(age) & age > 18 & sex %in% 'f'", [1, 2], 1),
    ],
)
def test_rows_outside_are_neither_checked_nor_dropped(pooled, subset, kept, dropped):
    spec = ModelSpec("y ~ sqrt(x)", subset=subset)
    model, (site,) = load_sites([ROWS], spec)
    for rows in (site, load_site(ROWS, Model(spec))):
        np.testing.assert_array_equal(pooled([rows])[:, 1], np.sqrt(kept))
        assert rows.dropped == dropped
    saved = Model.from_dict(model.to_dict())
    assert saved.spec.subset == subset
    assert saved.design(ROWS[["x"]].abs()).complete.sum() == 6


def test_a_subset_may_leave_out_an_undeclared_class(patients):
    spec = ModelSpec("ward ~ age", levels={"ward": ["c", "a"]}, subset="ward != 'b'")
    assert load_site(patients(), Model(spec)).rows == (patients().ward != "b").sum()


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("age", "row 1.*not TRUE or FALSE"),
        ("age + 1", "must be a condition"),
        ("age = 30", "=="),
        ("", "cannot read the subset"),
        ("age > 99", "outside the subset"),
        ("sex == 'F'", "another spelling"),
        ("sex > 1", "the subset needs a number"),
        ("log(age - 35) > 0", "row 1.*undefined"),
        ("weight > 1", "no column 'weight'"),
    ],
)
def test_bad_subsets(subset, message):
    with pytest.raises(InputError, match=message):
        load_sites([ROWS], ModelSpec("y ~ x", subset=subset))


@pytest.mark.parametrize(
    ("term", "keywords", "levels", "reference"),
    [
        ("ward", {"subset": "ward != 'a'"}, ["T.c"], None),
        ("ward", {"subset": "ward != 'b'", "levels": {"ward": [*"abc"]}}, ["T.c"], None),
        ("ward", {"levels": {"ward": [*"zcaxb"]}}, ["T.a", "T.b"], "c"),
        ("ward", {"levels": {"ward": [*"cazb"]}}, ["T.a", "T.z", "T.b"], None),
        ("C(ward, levels=['z', 'b', 'a', 'c'])", {}, ["T.a", "T.c"], "b"),
        ("relevel(factor(ward), 'b')", {"subset": "ward != 'b'"}, ["T.c"], "a"),
        ("cut(age, c(0, 18, 50, Inf))", {}, ["T.(50,Inf]"], "(18,50]"),
    ],
)
def test_an_empty_reference_gives_way_to_the_first_level(patients, pooled, term, keywords, levels, reference):
    model, sites = load_sites([patients()], ModelSpec(f"y ~ {term}", **keywords))
    assert model.terms[1:] == tuple(f"{term}[{level}]" for level in levels)
    assert (pooled(sites)[:, 1:].sum(axis=1) == 0).any()
    assert [text.endswith(f"level is {reference!r}") for text in model.warnings] == [True] * bool(reference)
    saved = Model.from_dict(model.to_dict())
    assert saved.terms == model.terms
    assert reference in (None, saved.references[term])


def test_an_ordered_factor_has_trends_over_the_levels_with_rows(patients, pooled):
    model, sites = load_sites([patients()], ModelSpec("y ~ ordered(stage, c(1, 2, 5, 10))"))
    assert (len(model.terms), model.references) == (3, {})
    linear = patients().stage.map({1: -1, 2: 0, 10: 1}) / np.sqrt(2)
    np.testing.assert_allclose(pooled(sites)[:, 1], linear, atol=1e-15)
    with pytest.raises(InputError, match="holds 5"):
        model.design(patients().assign(stage=5))


def test_an_aliased_level_shows_when_the_reference_may_be_empty():
    model = Model(ModelSpec("y ~ x + g + ordered(k, 1:3)", levels={"g": [*"abcd"]}))

    def faults(aliased, shares):
        shares = shares and dict(zip(["g[T.b]", "g[T.c]", "g[T.d]"], shares, strict=True))
        return list(lost_references(model.design_columns, model.references, aliased, shares))

    assert not faults(["x"], None) and not faults(["g[T.b]"], None)
    assert "its reference, 'a'" in faults(["g[T.d]"], None)[0]
    assert "its reference, 'a'" in faults(["g[T.c]", "g[T.d]"], [0.6, 0.6, 0])[0]
    assert not faults(["g[T.d]"], [0.6, 0.6, 0])  # the aliased level is the empty one
    assert not faults(["g[T.d]"], [0.2, 0.2, 0.2])  # the other levels leave rows for the reference
    assert "trend" in faults(["ordered(k, 1:3)[.Q]"], None)[0]


def test_a_removed_column_drops_no_row_and_says_so(patients):
    frame = patients().assign(dose=lambda f: f.dose.where(f.age > 30))
    model, (site,) = load_sites([frame], ModelSpec("y ~ . - dose - stage"))
    (warning,) = model.warnings
    assert site.rows == len(frame) and '"!is.na(dose)"' in warning
    model, (site,) = load_sites([frame], ModelSpec("y ~ . - dose", subset="!is.na(dose)"))
    assert (site.rows, model.warnings) == (frame.dose.count(), ())
