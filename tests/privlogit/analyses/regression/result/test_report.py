import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest

from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.regression.result.report.convergence_plot import convergence_plot
from privlogit.analyses.regression.result.report.forest_plot import forest_plot
from privlogit.analyses.regression.script import disclosures_of
from privlogit.data import ModelSpec


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.elements if tag == name]


def percent(text):
    return float(text.removesuffix("%"))


def test_the_page_is_complete_and_loads_nothing(result, tmp_path):
    result.save_report(tmp_path / "report.html")
    markup = (tmp_path / "report.html").read_text()
    text = Page(markup).text
    for phrase in (*result.model.terms, f"{result.aic:.2f}", "4,100,000", "131 MB", "north, south, west"):
        assert phrase in text
    assert all(row.description in text for row in disclosures_of(Plan.of(result.model, 3, result.options)))
    assert not re.search(r"<script|<link|src=|href=|url\(|@import|http", markup.replace("http-equiv", ""))


def test_only_what_this_fit_opened_is_listed(make_result):
    plain, declared = (make_result("y ~ a", [1, 2], declared_scales=flag).page() for flag in (False, True))
    assert "pooled spread" in plain and "pooled spread" not in declared
    assert "full covariance" not in plain


def test_users_text_stays_text(make_result):
    def pages(word):
        spec = ModelSpec(f"y ~ `{word}` + a", levels={"a": ["first", word], "y": ["no", word]})
        fit = make_result(spec, [1, 2, 3], [1, 1, 1], sites=[word], warnings=[word])
        return Page(fit.page(title=word)), Page(fit.summary().as_html())

    hostile = "</title></svg><script>alert(1)</script><img src=x onerror='a'>\"&amp;"
    for attacked, harmless in zip(pages(hostile), pages("harmless"), strict=True):
        assert attacked.elements == harmless.elements
        assert attacked.text == harmless.text.replace("harmless", hostile)


def test_the_forest_plot_puts_marks_where_its_axis_says(make_result):
    markup = forest_plot(make_result("y ~ a + b", [9, math.log(2), math.log(0.5)], [1, 0.1, 0.5]))
    ticks = {float(label): float(x) for x, label in re.findall(r'<text x="([\d.]+)%"[^>]*>([^<]*)', markup)}
    page = Page(markup)
    points = [(percent(point["cx"]), point["class"]) for point in page.all("circle")]
    assert points == [(ticks[2], "point"), (ticks[0.5], "hollow")]
    line = next(line for line in page.all("line") if line["class"] == "interval")
    width = (percent(line["x2"]) - percent(line["x1"])) / (ticks[2] - ticks[1]) * math.log(2)
    assert width == pytest.approx(2 * 1.96 * 0.1, rel=2e-3)


def test_one_huge_effect_does_not_flatten_the_others(make_result):
    markup = forest_plot(make_result("y ~ a + b + c + d + e - 1", [0.5, -0.5, 0.2, 0.1, -900], [0.1] * 5))
    positions = [percent(point["cx"]) for point in Page(markup).all("circle")]
    assert len(positions) == 4 and positions[0] - positions[1] > 50
    assert markup.count('class="arrow"') == 1


def test_the_convergence_plot_is_logarithmic():
    points = Page(convergence_plot([1, 1e-2, 0, 1e-6])).all("circle")
    x, y = (np.diff([float(point[axis]) for point in points]) for axis in ("cx", "cy"))
    assert x[1] == pytest.approx(2 * x[0], abs=0.3) and y[1] == pytest.approx(2 * y[0], abs=0.3) and y[0] > 0


@pytest.mark.parametrize(
    ("formula", "coef", "changes"),
    [
        ("y ~ 1", [0.5], {"se": [0.1]}),
        ("y ~ a", [0, 0], {"history": [0]}),
        ("y ~ a", [math.nan] * 2, {"converged": False, "history": [], "loglik": math.nan}),
        ("y ~ a + b", [1e20, -1e-20, 1e20], {"se": [1, 1e-21, math.nan], "history": [1e-3] * 5000}),
    ],
)
def test_degenerate_fits_still_give_a_clean_page(make_result, formula, coef, changes):
    markup = make_result(formula, coef, **changes).page()
    assert not re.search(r"\b(nan|inf)\b", markup)
    assert "Who learned what" in markup
