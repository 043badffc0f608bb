"""The forest plot: a table with a small drawing in each row, so long names wrap and long models paginate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from privlogit.analyses.regression.result.estimates import Estimates
from privlogit.analyses.regression.result.report.effects import Effect, by_term, effects
from privlogit.report.axes import linear_ticks, ratio_ticks
from privlogit.report.markup import element, scrolling


@dataclass(frozen=True)
class _Axis:
    """A range of coefficients that holds zero."""

    low: float
    high: float

    @classmethod
    def covering(cls, intervals: list[tuple[float, float]]) -> "_Axis":
        """An axis with room for every interval, except outliers that would flatten all the others."""
        reach = [max(-low, high) for low, high in intervals]
        limit = 6 * float(np.quantile(reach, 0.8, method="lower")) if len(reach) > 4 else 0
        kept = [pair for pair, far in zip(intervals, reach, strict=True) if far <= limit or not limit]
        low, high = min(0, *(pair[0] for pair in kept)), max(0, *(pair[1] for pair in kept))
        margin = 0.08 * (high - low) or 0.5
        return cls(low - margin, high + margin)

    def x(self, value: float) -> str:
        return f"{100 * min(1, max(0, (value - self.low) / (self.high - self.low))):.2f}%"


def forest_plot(result: Estimates) -> str:
    """Effects with 95% intervals, without the intercept: ratios, or else plain coefficients."""
    terms = result.model.terms[result.model.has_intercept :]
    found = {term: {"": effect} for term, effect in zip(terms, effects(result), strict=True)}
    return _plot([result], found, as_paper=False)


def joint_forest_plot(models: Mapping[str, Estimates]) -> str:
    """Models that have one measure of effect, on one axis. Each term has a row for each of its models."""
    return _plot(list(models.values()), by_term(models), as_paper=True)


def _plot(results: Sequence[Estimates], terms: Mapping[str, Mapping[str, Effect]], as_paper: bool) -> str:
    ratios, several = results[0].model.family.effect, len(results) > 1
    heading = ratios or results[0].model.family.difference or "coefficient"
    intervals = [
        (each.low, each.high) for found in terms.values() for each in found.values() if not each.remark
    ]
    if not intervals:
        return element("p", f"There are no {heading}s to plot.", 'class="aside"')
    axis = _Axis.covering(intervals)
    ticks = (ratio_ticks if ratios else linear_ticks)(axis.low, axis.high)
    grid = "".join(
        f'<line class="{"grid" if value else "null"}" x1="{axis.x(value)}" x2="{axis.x(value)}" y2="100%"/>'
        for value, _ in ticks
    )
    bodies = []
    for term, found in terms.items():
        rows: list[str] = []
        for model, effect in found.items():
            marks = "" if effect.remark else _marks(axis, effect.coef, effect.low, effect.high)
            cells = [] if rows else [element("th", term, f'scope="row" rowspan="{len(found)}"')]
            if several:
                cells.append(element("td", model, 'class="model"'))
            cells += [
                f'<td class="plot"><svg aria-hidden="true">{grid}{marks}</svg></td>',
                element("td", effect.remark or effect.text(as_paper), "" if marks else 'class="remark"'),
            ]
            rows.append(f"<tr>{''.join(cells)}</tr>")
        bodies.append(f"<tbody>{''.join(rows)}</tbody>\n")
    labels = "".join(element("text", label, f'x="{axis.x(value)}" y="62%"') for value, label in ticks)
    if any(result.variances is not None for result in results):
        heading += " (95% CI)" if as_paper else " (95% interval)"
    head = ["<th>term</th>", f'<th class="plot"><svg>{labels}</svg></th>', element("th", heading)]
    classes = "forest paper" if as_paper else "forest"
    if several:
        head.insert(1, '<th class="model">model</th>')
        classes += " several"
    return scrolling(
        f'<table class="{classes}"><thead><tr>{"".join(head)}</tr></thead>{"".join(bodies)}</table>'
    )


def _marks(axis: _Axis, estimate: float, low: float, high: float) -> str:
    marks = [f'<line class="interval" x1="{axis.x(low)}" x2="{axis.x(high)}" y1="50%" y2="50%"/>']
    for beyond, x, side in ((low < axis.low, "0%", 1), (high > axis.high, "100%", -1)):
        if beyond:
            marks.append(f'<svg x="{x}" y="50%"><path class="arrow" d="M0 0l{8 * side} -5v10z"/></svg>')
    if axis.low <= estimate <= axis.high:
        style = "hollow" if low < 0 < high else "point"
        marks.append(f'<circle class="{style}" cx="{axis.x(estimate)}" cy="50%" r="4"/>')
    return "".join(marks)
