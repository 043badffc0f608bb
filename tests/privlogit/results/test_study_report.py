import html
import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportion_confint

from privlogit.analyses.fit.options import Options
from privlogit.analyses.regression.result.report.effects import Effect, term_labels
from privlogit.analyses.regression.result.report.methods import methods_paragraph
from privlogit.analyses.regression.result.report.page import render_page
from privlogit.analyses.regression.result.report.side_by_side import footnotes, models_table, tables_of
from privlogit.analyses.regression.result.report.tables import evenly
from privlogit.analyses.validation.calibration_plot import calibration_plot, wilson
from privlogit.analyses.validation.result import NO_CHOICE
from privlogit.data import ModelSpec
from privlogit.results.outcome import Declined
from privlogit.results.report.study_page import render_cohort, render_study


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).replace("\N{NO-BREAK SPACE}", " ")


def rows_of(markup):
    rows = [re.findall(r"<t[hd]\b.*?</t[hd]>", row) for row in markup.split("<tr>")[1:]]
    return {text_of(row[0]): list(map(text_of, row[1:])) for row in rows}


@pytest.fixture(scope="module")
def page(awkward_study):
    return render_study(awkward_study)


def test_the_page_is_complete_and_loads_nothing(awkward_study, page):
    text = text_of(page)
    assert all(row.description in text for row in awkward_study.disclosures)
    for phrase in (*awkward_study, "two analyses differ by few rows", "declined: a site has too few rows"):
        assert phrase in text
    assert not re.search(r"<script|<link|src=|href=|url\(|@import|http", page.replace("http-equiv", ""))
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_only_a_rehearsal_is_marked_as_one(make_study, result):
    for rehearsal in (False, True):
        study = make_study({"a": result}, rehearsal=rehearsal)
        for shown in (
            text_of(render_study(study, "Heart").partition("<body>")[2]),
            study.summary(),
            methods_paragraph(study),
        ):
            assert ("rehearsal" in shown.lower()) == rehearsal
        assert ("stayed at their sites" in methods_paragraph(study)) != rehearsal


def test_users_text_stays_text(make_study, make_description, make_result, validation):
    def shown(word):
        levels = {"a": [f"{word}0", word], "y": ["no", word]}
        spec = ModelSpec(f"y ~ `{word}` * a", levels=levels, weights=f"w{word}", cluster=f"c{word}")
        fit = make_result(spec, [1, 2, 3, 4], [1] * 4, warnings=[word], validation=validation, version=word)
        rows = pd.DataFrame({word: [word, "z"] * 2, f"by{word}": [word, word, "z", "z"]})
        table = make_description(rows, f"by{word}", subset=word, warnings=[word], sites=[word], version=word)
        outcomes = {word: fit, f"{word}2": fit, f"{word}3": table, f"{word}4": Declined(word, [word])}
        study = make_study(outcomes, name=word, sites=[word], warnings=[word])
        return render_study(study), render_cohort(table), study.summary().as_html()

    hostile = "</title></svg><script>alert(1)</script><img src=x onerror='a'>\"&amp;"
    for attacked, harmless in zip(shown(hostile), shown("harmless"), strict=True):
        assert re.findall(r"<[^>]*>", attacked) == re.findall(r"<[^>]*>", harmless)
        assert text_of(attacked) == text_of(harmless).replace("harmless", hostile)


def test_each_effect_stands_under_its_own_model(awkward_study, reference):
    models = {name: awkward_study[name] for name in ("crude", "adjusted", "separated", "stuck")}
    rows = rows_of(models_table(models))
    estimate, (low, high) = np.exp(reference.params.iloc[2]), np.exp(reference.conf_int().iloc[2])
    figures = [f"{estimate:.2f} ({low:.2f} to {high:.2f})", f"{reference.pvalues.iloc[2]:.3f}"]
    assert rows["stage: III vs I"] == ["", "", *figures, "separation", "", "", ""]
    assert rows["stage: II vs I"][4] == "1.49 (0.83 to 2.69)"
    assert rows["age"][:2] == ["1.05 (1.03 to 1.07)", "<0.001"] and rows["age"][6] == "no estimate"
    assert rows["AIC"][::2] == ["404.50", f"{reference.aic:.2f}", "", ""]


def test_a_dozen_models_are_each_in_one_table(awkward_study):
    models = {name: each for name, each in awkward_study.items() if hasattr(each, "params")}
    tables = tables_of(models)
    assert sorted(name for table in tables for name in table) == sorted(models)
    assert max(map(len, tables)) == 4


def test_columns_are_shared_out_evenly():
    assert [list(map(len, evenly(range(size), 4))) for size in (1, 4, 5, 13)] == [
        [1],
        [4],
        [3, 2],
        [4, 3, 3, 3],
    ]


def test_aics_of_different_rows_are_not_left_to_be_compared(result):
    for other, warned in ((result, False), (replace(result, fingerprint="other"), True)):
        assert any("AIC" in note for note in footnotes({"a": result, "b": other})) == warned


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("y ~ relevel(g, 'b')", ["g: a vs b"]),
        ("y ~ g - 1", ["g: a", "g: b"]),
        ("y ~ x * C(g)", ["x", "g: b vs a", "x \N{MULTIPLICATION SIGN} g: b vs a"]),
        ("y ~ ordered(g)", ["ordered(g)[.L]"]),
        ("y ~ g + C(g)", ["g[T.b]", "C(g)[T.b]"]),
    ],
)
def test_a_terms_label_names_its_reference(make_result, formula, labels):
    size = len(labels) + ("- 1" not in formula)
    assert term_labels(make_result(ModelSpec(formula, levels={"g": ["a", "b"]}), [0] * size).model) == labels


def test_rounding_never_hides_an_interval():
    random = np.random.default_rng(1)
    for _ in range(2000):
        margin = 10 ** random.uniform(-6, 0.7)
        coef, as_ratio = margin * random.normal(0, 2), random.random() < 0.5
        effect = Effect(coef, coef - margin, coef + margin, 0.5, 0, as_ratio, "")
        estimate, low, high = map(float, effect.short_texts())
        truth = np.exp(effect[:3]) if as_ratio else np.array(effect[:3])
        assert low < estimate < high and (low > 0 or not as_ratio)
        assert np.abs([estimate, low, high] - truth).max() < 0.2 * (truth[2] - truth[1])


def test_the_methods_say_only_what_was_done(make_study, make_result, awkward_study):
    plain = methods_paragraph(make_study({"m": make_result("y ~ a + b", [1, 2, 3], [1] * 3, dropped=0)}))
    assert "logistic regression for y = 1: model “m”, on a and b (n = 400)." in plain
    for word in (
        "ridge",
        "robust",
        "ROC",
        "suppressed",
        "blurred",
        "verified",
        "Efron",
        "left out",
        "median",
    ):
        assert word not in plain
    methods = methods_paragraph(awkward_study)
    for sentence in (
        "In model “ridge”, the unstandardised coefficients had a ridge penalty of 1, chosen among 0.1,",
        "of 5-fold cross-validation, whose folds also chose the penalty.",
        "In model “cox”, the baseline hazard was stratified by site, and ties",
        "In model “stuck”, the fit did not converge",
        "In table “wards”, only records with age >= 18 are described.",
        "The analysis “women” had been planned, but gave no result.",
    ):
        assert sentence in methods


@pytest.mark.parametrize("outcome", ["declined", "null", "stuck"])
def test_a_study_with_nothing_to_plot_has_a_page(make_study, make_result, outcome):
    outcomes = {
        "declined": Declined("there are too few rows"),
        "null": make_result("y ~ 1", [0.5], [0.1]),
        "stuck": make_result("y ~ a", [math.nan] * 2, converged=False, loglik=math.nan),
    }
    markup = render_study(make_study({"only": outcomes[outcome]}))
    assert "Methods" in markup and "<svg" not in markup and not re.search(r"\b(nan|inf)\b", markup)


@pytest.mark.parametrize(
    ("options", "folds", "said", "unsaid"),
    [
        (Options(validate=True), None, "In sample", "Out of fold"),
        (Options(validate=True, folds=5), 5, "Out of fold", "optimistic"),
        (Options(l2=1, l2_choices=(0, 1, 9), validate=True), 5, "slightly optimistic", "In sample"),
    ],
)
def test_a_model_shows_its_validation(result, validation, options, folds, said, unsaid):
    fit = replace(result, options=options, validation=replace(validation, folds=folds))
    for shown in (
        " ".join(fit.summary().split()),
        text_of(fit.summary().as_html()),
        text_of(render_page(fit)),
    ):
        assert all(phrase in shown for phrase in ("0.751", "0.198", "0.680", said)) and unsaid not in shown
        assert ("chosen among 0, 1 and 9 by 5-fold" in shown) == bool(options.l2_choices)


def test_a_penalty_taken_for_want_of_folds_is_not_called_chosen(make_study, result):
    fit = replace(result, options=Options(l2=[1, 9]), warnings=[f"There are no predictions, {NO_CHOICE}."])
    assert "chosen" not in fit.summary() + methods_paragraph(make_study({"a": fit}))


def test_the_calibration_plot_puts_marks_where_its_axes_say(validation):
    markup = calibration_plot(validation.bands, intervals=True)
    across = {float(risk): float(x) for x, risk in re.findall(r'<text x="([\d.]+)"[^>]*>([\d.]+)<', markup)}
    up = {float(risk): float(y) for y, risk in re.findall(r'class="y"[^>]*y="([\d.]+)">([\d.]+)<', markup)}
    points = np.array(re.findall(r'cx="([\d.]+)" cy="([\d.]+)"', markup), float)
    for axis, ticks, risks in (
        (0, across, validation.calibration.predicted),
        (1, up, validation.calibration.observed),
    ):
        np.testing.assert_allclose(
            points[:, axis], np.interp(risks, list(ticks), list(ticks.values())), atol=0.1
        )
    assert wilson(24, 160) == pytest.approx(proportion_confint(24, 160, method="wilson"))


def test_weighted_bands_have_no_binomial_intervals(make_result, validation):
    fit = make_result(ModelSpec("y ~ a", weights="w"), [1, 2], validation=validation)
    assert "Wilson" not in render_page(fit) and "weighted" in fit.summary()
