"""Formulas that mean what they do in R. The expected values are those of R 4.2's model.matrix."""

import numpy as np
import pandas as pd
import pytest

from privlogit.data import Model, ModelSpec, load_sites
from privlogit.errors import InputError

NA = np.nan
GAPS = pd.DataFrame(
    {
        "a": [1, 0, NA, NA, 1, 0, NA],
        "b": [NA, NA, 1, 0, 0, 0, NA],
        "k": [1, 2, 3, 4, NA, 2, 1],
        "g": ["a", "b", "c", None, "a", "c", "b"],
        "day": ["2020-02-29", "1969/12/31", "2021-01-05 13:00", None, "2021-01-05", "1970-1-1", "1970-01-02"],
        "local": ["29/02/2020", "31/12/1969", "05/01/2021 13:00", None, "5/1/2021", "01/01/1970", "2/1/1970"],
    }
)
DAYS = [18321, -1, 18632, NA, 18632, 0, 1]


def columns(term, frame, **declared):
    """The term's columns, with NaN in the rows that are dropped."""
    x, _, complete = Model(ModelSpec(f"y ~ {term}", **declared)).design(frame)
    whole = np.full((len(frame), x.shape[1] - 1), NA)
    whole[complete] = x[:, 1:]
    return whole


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(a == 1 | b == 1)", [1, NA, 1, NA, 1, 0, NA]),
        ("I(a == 1 & b == 1)", [NA, 0, NA, 0, 0, 0, NA]),
        ("I(!(a | b))", [0, NA, 0, NA, 0, 1, NA]),
        ("ifelse(k > 2, b, a)", [1, 0, 1, 0, NA, 0, NA]),
        ("ifelse(is.na(a), 9, a)", [1, 0, 9, 9, 1, 0, 9]),
        ("ifelse(k == 2, NA, k)", [1, NA, 3, 4, NA, NA, 1]),
        ("is.na(g)", [0, 0, 0, 1, 0, 0, 0]),
        ("is.na(log(k - 2.5))", [1, 1, 0, 0, 1, 1, 1]),
        ("as.numeric(as.character(k))", [1, 2, 3, 4, NA, 2, 1]),
        ("I(-k %% 3L)", [2, 1, 0, 2, NA, 1, 2]),
        ("I(2 * k %% 3 %/% 2)", [0, 2, 0, 0, NA, 2, 0]),
        ("I((2 * k) %% 3)", [2, 1, 0, 2, NA, 1, 2]),
        ("I(12 / (k + 2) %/% 2)", [12, 6, 6, 4, NA, 6, 12]),
        ("I(k %in% 2L:3L)", [0, 1, 1, 0, 0, 1, 0]),
        ("I(a ^ 0)", [1] * 7),
        ("pmax(a, b)", [NA, NA, NA, NA, 1, 0, NA]),
        ("I(k %in% 2:3)", [0, 1, 1, 0, 0, 1, 0]),
        ("I(k %in% c(-1:1, NA))", [1, 0, 0, 0, 1, 0, 1]),
        ("I(k %in% seq(2, 4, by=2))", [0, 1, 0, 1, 0, 1, 0]),
        ("I(g == 'a')", [1, 0, 0, NA, 1, 0, 0]),
        ("I(g %in% 'a')", [1, 0, 0, 0, 1, 0, 0]),
        ("I(g == 'b' | k > 3)", [0, 1, 0, 1, NA, 0, 1]),
        ("I(ifelse(g == 'c', 'b', g) == 'b')", [0, 1, 1, NA, 0, 1, 1]),
        ("ifelse(k > 1, 'old', 'new')", [0, 1, 1, 1, NA, 1, 0]),
        ("scale(k, center=2, scale=4)", [-0.25, 0, 0.25, 0.5, NA, 0, -0.25]),
        ("scale(k, 2, FALSE)", [-1, 0, 1, 2, NA, 0, -1]),
        ("as.Date(day)", DAYS),
        ("as.numeric(as.Date(local, format='%d/%m/%Y'))", DAYS),
        ("I(as.Date(day) - as.Date('1970-01-02'))", np.subtract(DAYS, 1)),
        ("as.Date(k, origin='1970-01-11')", [11, 12, 13, 14, NA, 12, 11]),
        ("I(as.Date(day) <= '2021-01-05')", [1, 1, 1, NA, 1, 1, 1]),
        ("I(day <= '2021-01-05')", [1, 1, 0, NA, 1, 1, 1]),
    ],
)
def test_rows_are_dropped_after_the_transform(term, expected):
    np.testing.assert_array_equal(columns(term, GAPS)[:, 0], expected)


def test_so_are_those_of_the_outcome_and_the_offset(pooled):
    _, (site,) = load_sites([GAPS], ModelSpec("I(a == 1 | b == 1) ~ offset(ifelse(is.na(k), 0, k))"))
    assert (site.rows, site.dropped) == (4, 3)
    assert (list(pooled([site], "y")), list(pooled([site], "offset"))) == ([1, 1, 1, 0], [1, 3, 0, 2])


def test_an_undefined_value_is_an_error_only_in_a_row_that_is_kept():
    np.testing.assert_array_equal(columns("log(a + 1):sqrt(2.5 - k)", GAPS)[:, 0] >= 0, [1, 1, 0, 0, 0, 1, 0])
    for term in ("sqrt(2.5 - k)", "ifelse(sqrt(2.5 - k) > 1, 'p', 'q')", "I(sqrt(2.5 - k) %in% 1)"):
        with pytest.raises(InputError, match=r"row 3.*undefined"):
            columns(term, GAPS)
    with pytest.raises(InputError, match=r"row 1.*format"):
        columns("as.Date(local)", GAPS)


@pytest.mark.parametrize(
    ("term", "levels", "rows"),
    [
        ("ifelse(g == 'c', 'b', g)", ["b"], 6),
        ("ifelse(g == 'c', 'b', as.character(g))", ["b"], 6),
        ("ifelse(g == 'a', NA, g)", ["c"], 4),
        ("ifelse(is.na(g), 'none', g)", ["b", "c", "none"], 7),
        ("ifelse(k > 2, '3+', k)", ["2", "3+"], 6),
        ("factor(k > 2, labels=c('low', 'high'))", ["high"], 6),
    ],
)
def test_a_choice_of_text_is_a_factor(term, levels, rows):
    frame = GAPS.assign(y=[0, 1, 0, 1, 0, 1, 0])
    model, (site,) = load_sites([frame], ModelSpec(f"y ~ {term}"))
    assert (model.terms[1:], site.rows) == (tuple(f"{term}[T.{level}]" for level in levels), rows)
    assert len(Model.from_dict(model.to_dict()).design(frame).x) == rows


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (
            "splines::ns(x, knots=c(50, 65), Boundary.knots=c(30, 90))",
            [
                [0.3191399068, -0.8297637576, 0.5106238508],
                [-0.09407507228, 0.5487332832, -0.3376820204],
                [-0.1550387597, 0.4031007752, 0.7519379845],
                [-0.5945736434, 0.4658914729, 1.128682171],
            ],
        ),
        (
            "bs(x, knots=50, degree=2, Boundary.knots=c(30, 90))",
            [[-10 / 3, 1 / 3, 0], [0.7366666667, 0.2408333333, 0], [0, 0, 1], [0.03375, -0.534375, 1.500625]],
        ),
        ("poly(x, 2, raw=T)", [[10, 100], [47, 2209], [90, 8100], [99, 9801]]),
        (
            "ordered(x, levels=c(10, 47, 65, 90, 99))",
            [
                [-0.632455532, 0.5345224838, -0.316227766, 0.1195228609],
                [-0.316227766, -0.2672612419, 0.632455532, -0.4780914437],
                [0.316227766, -0.2672612419, -0.632455532, -0.4780914437],
                [0.632455532, 0.5345224838, 0.316227766, 0.1195228609],
            ],
        ),
    ],
)
def test_terms_of_several_columns(term, expected):
    np.testing.assert_allclose(columns(term, pd.DataFrame({"x": [10, 47, 90, 99]})), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("x %in% g", "g[a]:x g[b]:x"),
        ("x * z %in% g", "x g[a]:z g[b]:z x:g[a]:z x:g[b]:z"),
        ("(x + z) %in% (v + w)", "v:w:x v:w:z"),
        ("g * poly(x,2,raw=T)", "g[T.b] P[1] P[2] g[T.b]:P[1] g[T.b]:P[2]"),
        ("ordered(g) + ordered(k,1:5)", "ordered(g)[.L] K[.L] K[.Q] K[.C] K[^4]"),
        ("x:ordered(g)", "x:ordered(g)[a] x:ordered(g)[b]"),
    ],
)
def test_terms(right, terms):
    model = Model(ModelSpec(f"y ~ {right}", levels={"g": ["a", "b"]} if "g" in right else {}))
    spelled = " ".join(model.terms[1:]).replace("poly(x, 2, raw=T)", "P").replace("ordered(k, 1:5)", "K")
    assert spelled == terms


def test_a_subtracted_offset_is_added_with_a_warning():
    model = Model(ModelSpec("y ~ a - offset(k)"))
    assert list(model.design(GAPS).offset) == [1, 2, 2]
    assert "offset(-(k))" in model.warnings[0]


@pytest.mark.parametrize(
    ("right", "declared", "warning"),
    [
        ("relevel(factor(k), ref=2)", {"k": [0, 1, 2]}, "position, and choose '1'"),
        ("relevel(factor(k), 5)", {"k": [1, 5]}, "position, and fail"),
        ("C(factor(k), contr.treatment(3))", {"k": [1, 2, 3]}, "count of levels, and choose '1'"),
        ("C(k, contr.treatment(3))", {"k": [1, 2, 3]}, "count of levels, and choose '1'"),
        ("C(k, contr.treatment(base=2))", {"k": [0, 1, 2]}, "position, and choose '1'"),
        ("C(k, contr.treatment(3))", {"k": [3, 4, 5]}, None),
        ("relevel(factor(k), ref=2)", {"k": [1, 2, 3]}, None),
        ("relevel(factor(k), ref='2')", {"k": [0, 1, 2]}, None),
        ("g", {"g": ["a", "b", "?"]}, "'?' is given as a value of column 'g'"),
        ("I(g == '?')", {}, "is.na(g)"),
        ("C(k, contr.treatment(2))", {"k": [0, 1, 2]}, "count of levels, and fail"),
        ("C(k, Treatment(2))", {"k": [0, 1, 2]}, None),
        ("x:z + x:g", {"g": ["a", "b"]}, "also span x, which R's glm would leave out"),
        ("x:ifelse(z > 1, TRUE, v > 1)", {}, "TRUE and FALSE count as 1 and 0"),
        ("x + x:z + x:g", {"g": ["a", "b"]}, None),
    ],
)
def test_what_differs_from_r_draws_a_warning(right, declared, warning):
    warnings = Model(ModelSpec(f"y ~ {right}", levels=declared)).warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_r_counts_positions_in_the_rows_that_are_left_out_too(patients):
    frame = patients().assign(k=np.arange(120) % 4)
    model, _ = load_sites([frame], ModelSpec("y ~ relevel(factor(k), ref=2)", subset="k > 0"))
    assert [term[-2] for term in model.terms[1:]] == ["1", "3"]
    assert "position, and choose '1'" in model.warnings[0]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("ns(x, knots=c(1, 2))", "own rows.*Boundary.knots"),
        ("ns(x, df=3, Boundary.knots=c(0, 9))", "own rows"),
        ("bs(x, knots=quantile(x), Boundary.knots=c(0, 9))", "own rows"),
        ("bs(x, knots=9, Boundary.knots=c(0, 9))", "between them"),
        ("scale(x, 50)", "own rows"),
        ("scale(x, mean(x), 2)", "own rows"),
        ("scale(x, 50, 0)", "other than 0"),
        ("poly(x, z, raw=TRUE)", "one column"),
        ("poly(x, 99, raw=TRUE)", "from 1 to"),
        ("log(poly(x, 2, raw=TRUE))", "cannot stand inside"),
        ("ordered(x, 1:30)", "limit"),
        ("relevel(ordered(x, 1:3), 2)", "no reference"),
        ("relevel(factor(x, c('a', 'b')), 2)", "by its value"),
        ("I(x == NA)", r"is.na\(x\)"),
        ("factor(x, levels=c(1, NA))", "ifelse"),
        ("I(x %in% 1:1e9)", "too long"),
        ("I(x %in% seq(1, 2, by=0))", "never reaches"),
        ("log(ifelse(x > 1, 'a', 'b'))", "is text"),
        ("ifelse(g == 'c', 'b', g)", "must be declared"),
        ("as.Date(x, '%d/%m')", "must have a year"),
        ("I(as.Date(x) > as.Date('31/12/2020'))", "not a date"),
    ],
)
def test_refusals(right, message):
    with pytest.raises(InputError, match=message):
        Model(ModelSpec(f"y ~ {right}"))


def test_a_column_may_be_named_like_one_of_rs_integers():
    frame = pd.DataFrame({"5L": [4.0, 9.0], "k": [1, 2]})
    assert columns("5L + sqrt(5L) + I(k * `5L` + 5L)", frame).tolist() == [[4, 2, 9], [9, 3, 23]]
    with pytest.raises(InputError, match="write - 1 for no intercept"):
        columns("k - 1L", frame)
