import json
import math
import re

import numpy as np
import pytest

import privlogit
from privlogit.analyses.fit.options import Options
from privlogit.analyses.regression.result.nesting import terms_outside
from privlogit.data import Model, ModelSpec
from privlogit.errors import FitWarning, InputError

# R 4.2's anova(glm(y ~ x), glm(y ~ g + x)) for the twelve rows.
ANOVA = {
    "gaussian": ("F", 7.82754265248, 0.0130816303734),
    "poisson": ("LRT", 28.1173972626, 7.84124027072e-07),
    "quasipoisson": ("F", 44.4734245974, 4.63687247849e-05),
    "gamma": ("F", 31.1885149335, 0.000166969140211),
}


def spec_of(formula, **settings):
    return ModelSpec(
        formula, levels={name: [1, 2, 3] for name in "fg" if re.search(rf"\b{name}\b", formula)}, **settings
    )


@pytest.fixture
def made(make_result):
    """A result whose deviance falls by 2 with each coefficient."""

    def make(formula, settings=None, **changes):
        spec = spec_of(formula, **settings or {})
        terms = Model(spec).terms
        coef = [math.nan if term in changes.get("aliased", ()) else 1 for term in terms]
        loglik = -250 + np.isfinite(coef).sum()
        return make_result(spec, coef, **{"loglik": loglik, "fingerprint": "same"} | changes)

    return make


@pytest.mark.parametrize("family", ANOVA)
def test_it_matches_r_in_either_order(family_fit, family):
    (smaller, _), (larger, _) = family_fit(family, "y ~ x"), family_fit(family)
    for test in (privlogit.compare(smaller, larger), privlogit.compare(larger, smaller)):
        assert (test.statistic, test.p) == pytest.approx(ANOVA[family][1:], rel=1e-5, abs=0)
        assert (test.test, test.df, test.smaller, test.larger) == (ANOVA[family][0], 2, smaller, larger)


@pytest.mark.slow
@pytest.mark.posix
def test_two_secure_fits_match_r(twelve):
    settings = {"family": "gamma", "link": "log", "weights": "w", "progress": False}
    fits = [
        privlogit.fit(formula, [twelve[:5], twelve[5:]], **settings) for formula in ("y ~ g + x", "y ~ x")
    ]
    test = privlogit.compare(*fits)
    assert (test.statistic, test.p) == pytest.approx(ANOVA["gamma"][1:], rel=1e-4)
    assert test.larger.aic == pytest.approx(57.659524311)


def test_cox_fits_match_r_and_need_the_same_times_and_strata(cox_fit):
    smaller = {"coef": [-0.378303592042], "loglik": -10.5953183185}
    test = privlogit.compare(cox_fit("Surv(y, s) ~ x", **smaller), cox_fit())
    assert (test.statistic, test.df, test.p) == pytest.approx((0.317685825153, 1, 0.573001709502))
    for formula, cause in (("Surv(t, s) ~ x", "time: t in"), ("Surv(y, s) ~ x + strata(g)", "strata: g in")):
        with pytest.raises(InputError, match=cause):
            privlogit.compare(cox_fit(formula, **smaller), cox_fit())


def test_the_command_prints_and_saves_the_figures(run_command, family_fit, tmp_path, capfd):
    (smaller, _), (larger, _) = family_fit("poisson", "y ~ x"), family_fit("poisson")
    files = tmp_path / "a.json", tmp_path / "b.json"
    larger.save(files[0])
    smaller.save(files[1])
    assert run_command("compare", *files, "--json", tmp_path / "out.json") == 0
    out, err = capfd.readouterr()
    assert "chi-square = 28.12 on 2 df, p = 7.8e-07" in " ".join(out.split()) and err == ""
    assert re.search(rf"AIC +{smaller.aic:.2f} +{larger.aic:.2f}\n", out)
    saved = json.loads((tmp_path / "out.json").read_text())
    assert (saved["test"], saved["statistic"], saved["p"]) == pytest.approx(ANOVA["poisson"])
    assert (saved["smaller"]["aic"], saved["larger"]["formula"]) == (smaller.aic, "y ~ g + x")
    with pytest.raises(InputError, match="also an input"):
        run_command("compare", *files, "--json", files[0])


@pytest.mark.parametrize(
    ("smaller", "larger", "df"),
    [
        ("y ~ 1", "y ~ g - 1", 2),
        ("y ~ a - 1", "y ~ a", 1),
        ("y ~ a", "y ~ I(a^2) + a", 1),
        ("y ~ a:b", "y ~ b * a", 2),
        ("y ~ a:g", "y ~ g * a", 2),
        ("y ~ f + g", "y ~ f:g", 4),
        ("y ~ g", "y ~ a + C(g, contr.treatment('2'))", 1),
        ("y ~ g", "y ~ a + ordered(g)", 1),
    ],
)
def test_nestings_that_the_formulas_show(made, smaller, larger, df):
    test = privlogit.compare(made(larger), made(smaller))
    assert (test.smaller.model.formula, test.df, test.statistic) == (smaller, df, 2 * df)


def test_nesting_is_that_of_the_design_matrices():
    random = np.random.default_rng(0)
    rows = {name: random.integers(1, 4, 200) for name in "fg"} | {name: random.random(200) for name in "ab"}
    terms = ["a", "b", "f", "g", "a:b", "a:f", "f:g", "a:f:g"]
    formulas = [f"y ~ {' + '.join(random.choice(terms, 1 + at % 4))} + {at % 3 and 1}" for at in range(14)]
    designs = {model: model.design(rows).x for model in map(Model, map(spec_of, formulas))}
    nested = 0
    for inner, x in designs.items():
        for outer, z in designs.items():
            within = np.linalg.matrix_rank(np.c_[x, z]) == np.linalg.matrix_rank(z)
            assert within == (not terms_outside(inner, outer)), (inner, outer)
            nested += within
    assert nested > len(designs) + 5


def test_a_spline_nests_its_line_only_when_written_beside_it(made):
    spline = "ns(a, knots=c(2, 3), Boundary.knots=c(0, 5))"
    with pytest.raises(InputError, match=r"not nested.*only the first has a,.*age \+ ns\(age"):
        privlogit.compare(made("y ~ a"), made(f"y ~ {spline}"))
    last = Model(spec_of(f"y ~ a + {spline}")).terms[-1]
    assert privlogit.compare(made("y ~ a"), made(f"y ~ a + {spline}", aliased=[last])).df == 2


@pytest.mark.parametrize(
    ("formula", "settings", "changes", "cause"),
    [
        ("y ~ a + b", {"family": "poisson"}, {}, "family: binomial in the first, and poisson"),
        ("y ~ a + b", {"link": "probit"}, {}, "link: logit in the first, and probit"),
        ("z ~ a + b", {}, {}, "outcome: y in the first, and z"),
        ("y ~ a + b", {"event": 0}, {}, "event: 1 in the first, and 0"),
        ("y ~ a + b", {"weights": "w"}, {}, "weights: none in the first, and w"),
        ("y ~ a + b + offset(log(t))", {}, {}, r"offset: none in the first, and log\(t\)"),
        ("y ~ a + b", {}, {"nobs": 390}, r"400 and the second 390.*--subset '!is.na\(b\)'"),
        ("y ~ a + b", {"subset": "a > 0"}, {"nobs": 390}, "different rows.*same subset"),
        ("y ~ a + b", {}, {"fingerprint": "other"}, "different rows: each has 400"),
        ("y ~ a + b", {}, {"fingerprint": None, "events": 151}, "150 events and the second 151"),
        ("y ~ a + b", {}, {"fingerprint": None, "sites": ["east"]}, "different rows.*east"),
        ("y ~ a + b", {}, {"fingerprint": None, "null_loglik": -264.4}, "null deviances are 529 and 528.8"),
        ("y ~ a + b", {}, {"loglik": -260}, "fits worse"),
        ("y ~ a + b", {}, {"options": Options(l2=1)}, "second result.*penalised"),
        ("y ~ a + b", {}, {"options": Options(as_published=True)}, "stop short"),
        ("y ~ a + b", {}, {"converged": False}, "second result.*did not converge"),
        ("y ~ a + b", {}, {"aliased": ["b"]}, "nothing to test"),
        ("y ~ I(a)", {}, {}, "nothing to test"),
        ("y ~ b + a:b", {}, {}, "only the first has a, and only the second has b, (a:b|b:a)"),
    ],
)
def test_it_refuses_and_names_the_cause(made, formula, settings, changes, cause):
    with pytest.raises(InputError, match=cause):
        privlogit.compare(made("y ~ a"), made(formula, settings, **changes))


def test_it_takes_only_results_and_paths(made, tmp_path):
    with pytest.raises(InputError, match="not dict"):
        privlogit.compare(made("y ~ a"), {})
    with pytest.raises(InputError, match="absent"):
        privlogit.compare(made("y ~ a"), tmp_path / "absent.json")


def test_an_offset_is_the_same_however_it_is_given(made):
    assert privlogit.compare(made("y ~ a + offset(t)"), made("y ~ a + b", {"offset": "t"})).df == 1


def test_results_without_a_fingerprint_are_compared_with_a_warning(made):
    with pytest.warns(FitWarning, match="no fingerprint.*weaker"):
        assert privlogit.compare(made("y ~ a", fingerprint=None), made("y ~ a + b")).statistic == 2


def test_rounding_in_blurred_deviances_is_no_refusal(made):
    blurred = {"options": Options(precision="blurred"), "loglik": -248.001, "null_loglik": -264.501}
    test = privlogit.compare(made("y ~ a"), made("y ~ a + b", **blurred))
    assert (test.statistic, test.p) == (0, 1)


def test_robust_fits_get_their_aics_but_no_p(made):
    with pytest.warns(FitWarning, match="robust errors.*--term-tests"):
        test = privlogit.compare(made("y ~ a", options=Options(se="robust")), made("y ~ a + b"))
    assert math.isnan(test.p) and "not given" in str(test) and "AIC" in str(test)
