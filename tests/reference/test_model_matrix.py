"""Random formulas on random rows with missing values: our rows and design matrix against R's.

PRIVLOGIT_R_SEEDS=0:50 runs those seeds in place of the one.
"""

import operator
import os
import random
import shutil
import subprocess
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from privlogit import InputError
from privlogit.data import Model, ModelSpec, load_sites

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")

SEEDS = range(*map(int, os.environ.get("PRIVLOGIT_R_SEEDS", "0:1").split(":")))
FORMULAS = {"binomial": 50, "gaussian": 8, "cox": 15}
ROWS = 300
DIFFERENT_SPAN = ("R's glm would treat them as a factor", "which R's glm would leave out")


def draw_rows(seed):
    rng = np.random.default_rng(seed)
    trials = rng.integers(0, 9, ROWS)
    columns = {
        "y": rng.integers(0, 2, ROWS),
        "event": rng.choice(["no", "yes"], ROWS),
        "x": rng.normal(0, 2, ROWS).round(2),
        "age": rng.uniform(20, 90, ROWS).round(),
        "k": rng.choice([1, 2, 3, 10], ROWS),
        "g": rng.choice(["a", "b", "c"], ROWS),
        "h": rng.choice(["u", "v"], ROWS),
        "icd": rng.choice(["250.1", "250.10", "038", "38", "V45"], ROWS),
        "flag": rng.choice(["TRUE", "FALSE"], ROWS),
        "day": (np.datetime64("2019-06-01") + rng.integers(0, 600, ROWS)).astype(str),
        "n": trials,
        "dead": rng.binomial(trials, 0.4),
        "w": rng.integers(1, 4, ROWS),
    }
    frame = pd.DataFrame({name: values.astype(str) for name, values in columns.items()})
    frame = frame.mask(rng.random(frame.shape) < rng.choice([0, 0.03, 0.1], len(columns)), "")
    return frame.assign(id=np.arange(ROWS))


class Case(NamedTuple):
    """With every lower term `present`, the columns themselves are R's. Otherwise only their span is."""

    formula: str
    subset: str | None
    weights: str | None
    present: bool
    family: str = "binomial"


class Grammar:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.depth = 0

    def pick(self, *templates):
        """One of these, with each {name} filled in by that method, at most a few deep."""
        self.depth += 1
        plain = [template for template in templates if "{" not in template]
        text = self.rng.choice(plain if plain and self.depth > 3 else templates)
        while "{" in text:
            before, _, rest = text.partition("{")
            name, _, after = rest.partition("}")
            text = before + getattr(self, name)() + after
        self.depth -= 1
        return text

    def number(self):
        return self.pick(
            *("x", "age", "k", "log(age)", "x^2", "-x", "as.numeric(as.Date(day))"),
            *("({number} + {number})", "({number} * x)", "abs({number})", "pmax({number}, 2)"),
            *("ifelse({condition}, {number}, {number})", "ifelse({condition}, NA, {number})"),
            *("ifelse(is.na(x), 0, x)", "as.numeric({condition})", "round({number} / 2)"),
        )

    def condition(self):
        return self.pick(
            *("x > 0", "age <= 50", "k == 2", "flag", "g == 'a'", "h != 'u'", "is.na(x)", "!is.na(g)"),
            *("k %in% 2:3", "k %in% c(1, NA)", "g %in% c('a', 'c')", "!(h %in% 'u')", "g %in% c('b', NA)"),
            *("icd == '250.1'", "icd %in% c('250.10', '38')", "icd != '038'", "day >= '2020-03-01'"),
            *("as.Date(day) < as.Date('2020-01-15')", "{number} > 1", "is.na({number})", "{text} == 'b'"),
            *("({condition} & {condition})", "({condition} | {condition})", "(!({condition}))") * 3,
        )

    def text(self):
        return self.pick(
            *("g", "ifelse(g == 'c', 'b', g)", "ifelse(is.na(g), 'none', g)", "ifelse(g == 'a', NA, g)"),
            *("ifelse({condition}, 'old', 'b')", "ifelse({condition}, {text}, h)"),
        )

    def knots(self):
        knots = sorted(self.rng.sample(range(35, 80, 5), self.rng.randint(1, 5)))
        return f"knots=c({', '.join(map(str, knots))}), Boundary.knots=c({self.pick('10, 95', '30, 80')})"

    def variable(self):
        return self.pick(
            *("x", "age", "g", "h", "flag", "I({number})", "I({condition})", "{text}") * 2,
            *("factor(k)", "factor(icd)", "factor({text})", "factor({condition})", "as.Date(day)"),
            *("relevel(factor(g), ref='b')", "relevel(factor(k), '10')", "factor(k, levels=c(7, 10, 3:1))"),
            *("relevel(factor(icd), ref='250.10')", "factor(h, levels=c('v', 'u'), labels=c('p', 'q'))"),
            *("ordered(k)", "ordered(g, levels=c('c', 'z', 'a', 'b'))", "factor(h, ordered=TRUE)"),
            *("cut(age, c(0, 10, 50, 70, Inf))", "cut(age, seq(20, 100, by=20), right=FALSE)"),
            *("cut(x, c(-Inf, -1, 1, 50, Inf), ordered_result=TRUE)", "scale({number}, 2, 5)"),
            *("poly(x, 3, raw=TRUE)", "ns(age, {knots})", "bs(age, {knots})", "bs(age, degree=1, {knots})"),
            *("ns(age, Boundary.knots=c(30, 70))", "splines::ns(age, {knots}, intercept=TRUE)"),
        )

    def terms(self, variables, operators):
        if len(variables) == 1:
            return variables[0]
        cut = self.rng.randrange(1, len(variables))
        left, right = (self.terms(part, operators) for part in (variables[:cut], variables[cut:]))
        return self.rng.choice(["{} {} {}", "({} {} {})"]).format(left, self.rng.choice(operators), right)

    def case(self):
        rng, present = self.rng, self.rng.random() < 0.5
        variables = list(dict.fromkeys(self.variable() for _ in range(rng.randint(1, 3))))
        if not present:
            drawn = rng.choices([*variables, "x", "h"], k=rng.randint(2, 5))
            # R 4.2 takes two copies of a call with NA in it for two variables.
            variables = [each for at, each in enumerate(drawn) if "NA" not in each or each not in drawn[:at]]
        right = self.terms(variables, ["+", "+", "*"] if present else ["+", "+", "*", ":", "/", "%in%"])
        right += "" if present else rng.choice(["", "", " - 1"])
        right += self.pick("", "", "", " + offset({number})", " - offset(x)")
        left, weights = rng.choice(
            [
                *[("y", None), ("y", "w"), ("factor(event)", None), ("I(y == 1 | event == 'yes')", None)],
                *[
                    ("cbind(dead, n - dead)", None),
                    ("cbind(dead, n - dead)", "w"),
                    ("dead / pmax(n, 1)", "w"),
                ],
            ]
        )
        return Case(f"{left} ~ {right}", self.pick("", "", "{condition}") or None, weights, present)

    def case_of(self, family):
        case = self.case()
        if family == "binomial":
            return case
        right = case.formula.partition("~")[2]
        if family == "gaussian":
            left = self.pick("n", "log(n + 1)", "dead - n", "I(n * {number})", "n > 3")
        else:
            status = self.pick("y", "y + 1", "event == 'yes'", "event = dead > 1")
            left = f"Surv({self.pick('n', 'n - 3', 'sqrt(n)')}, {status})"
            right += self.pick(
                "", " + strata(w)", " + strata(w, {text})", " + strata(w) + strata({condition})"
            )
        return case._replace(formula=f"{left} ~{right}", family=family)


def answers_of_r(cases, folder):
    """For each case, the rows that R drops and its table of the others, or None if it refuses."""
    lines = [f"{c.formula}\t{c.subset or 'NULL'}\t{c.weights or 'NULL'}\t{c.family}\n" for c in cases]
    (folder / "cases.tsv").write_text("formula\tsubset\tweights\tfamily\n" + "".join(lines))
    subprocess.run(["Rscript", Path(__file__).with_name("model_matrix.R"), folder], check=True)
    for at in range(1, len(cases) + 1):
        if (folder / f"{at}.error").exists():
            yield None
        else:
            rows, columns, dropped, *cells = np.fromfile(folder / f"{at}.bin")
            yield dropped, np.reshape(cells, (int(columns), int(rows))).T


def stacked(sites, field, default):
    blocks = [block for site in sites for block in site.reduce(lambda block: [block], operator.add)]
    parts = [getattr(block, field) for block in blocks]
    return default if parts[0] is None else np.concatenate(parts)


def normalised(x):
    """Without the columns of zeros, which a declared level with no rows has."""
    x = x[:, np.abs(x).max(axis=0) > 1e-12]
    return x / np.abs(x).max(axis=0)


def lies_in_span(x, of):
    return np.abs(x - of @ np.linalg.lstsq(of, x, rcond=1e-13)[0]).max(initial=0) < 1e-6


def coxph_codes_otherwise(case, model, is_wider):
    """It keeps empty levels, also those that a subset empties. And to take out the strata it rewrites
    the formula, which makes copies of a call with NA in it."""
    copies = "strata" in case.formula and "NA" in case.formula
    return model.to_dict()["empty_levels"] or (is_wider and (case.subset or copies))


def is_fair_refusal(case, error):
    causes = ["no complete rows", "limit is 1,000", "both classes"]
    causes.append("no site has more than one of them")  # 250.1 at one site may be 250.10 at the other
    if case.family == "cox":  # coxph counts a factor's empty levels, and gives it no estimate
        causes.append("a factor needs two levels")
    return any(cause in str(error) for cause in causes)


def compare(case, frame, files, dropped, table):
    spec = ModelSpec(case.formula, weights=case.weights, subset=case.subset, family=case.family)
    model, sites = load_sites(files, spec)
    ids, y, weights, offset, time, strata = table[:, :6].T
    assert (sum(site.rows for site in sites), sum(site.dropped for site in sites)) == (len(ids), dropped)
    for field, default, expected in (("y", None, y), ("weights", 1, weights), ("offset", 0, offset)):
        np.testing.assert_allclose(stacked(sites, field, default), expected, atol=1e-12, err_msg=field)
    np.testing.assert_allclose(stacked(sites, "time", 0), time, atol=1e-12, err_msg="time")
    codes = stacked(sites, "strata", np.zeros(len(ids)))
    np.testing.assert_array_equal(pd.factorize(codes)[0], pd.factorize(strata)[0], err_msg="strata")
    x = stacked(sites, "x", None)
    again = Model.from_dict(model.to_dict()).design(frame.iloc[ids.astype(int)])
    np.testing.assert_allclose(again.x, x, atol=1e-12, err_msg="the rows to predict")
    constant = np.ones((len(x), int(case.family == "cox")))  # which the baseline hazard takes up
    ours, theirs = (normalised(np.hstack([constant, columns])) for columns in (x, table[:, 6:]))
    is_wider = theirs.shape[1] > ours.shape[1]
    if case.present and not (case.family == "cox" and coxph_codes_otherwise(case, model, is_wider)):
        alike = np.abs(ours[:, :, None] - theirs[:, None, :]).max(axis=0) < 1e-9
        assert ours.shape == theirs.shape and alike.any(axis=0).all() and alike.any(axis=1).all(), "columns"
    elif not any(phrase in warning for warning in model.warnings for phrase in DIFFERENT_SPAN):
        assert lies_in_span(ours, theirs) and lies_in_span(theirs, ours), "span"


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_rows_and_columns_are_rs(seed, tmp_path):
    frame, grammar = draw_rows(seed), Grammar(seed)
    files = [tmp_path / "north.csv", frame[ROWS // 2 :]]
    frame[: ROWS // 2].to_csv(files[0], index=False)
    frame.to_csv(tmp_path / "all.csv", index=False)
    cases = [grammar.case_of(family) for family, count in FORMULAS.items() for _ in range(count)]
    compared, faults = Counter(), []
    for case, answer in zip(cases, answers_of_r(cases, tmp_path), strict=True):
        if answer is None:
            continue
        try:
            compare(case, frame, files, *answer)
            compared[case.family] += 1
        except InputError as error:
            if not is_fair_refusal(case, error):
                faults.append(f"{case}: {error}")
        except AssertionError as error:
            faults.append(f"{case}: {' '.join(str(error).split())[:200]}")
    assert not faults, "\n".join(faults)
    assert all(compared[family] > count * 0.7 for family, count in FORMULAS.items()), compared
