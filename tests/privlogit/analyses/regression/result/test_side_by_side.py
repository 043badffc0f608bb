import html
import re
from dataclasses import replace

import numpy as np
import pytest

from privlogit.analyses.regression.result.report.effects import Effect, term_labels
from privlogit.analyses.regression.result.report.side_by_side import footnotes, models_table, tables_of
from privlogit.data import ModelSpec


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).replace("\N{NO-BREAK SPACE}", " ")


def rows_of(markup):
    rows = [re.findall(r"<t[hd]\b.*?</t[hd]>", row) for row in markup.split("<tr>")[1:]]
    return {text_of(row[0]): list(map(text_of, row[1:])) for row in rows}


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
