"""Observed against predicted risk, as SVG."""

import math
from collections.abc import Sequence

from privlogit.analyses.validation.result import Band
from privlogit.report.axes import multiples, round_step
from privlogit.report.markup import element
from privlogit.results.significance import critical_value

_LEFT, _TOP, _SIDE = 62, 10, 260


def calibration_plot(bands: Sequence[Band], intervals: bool) -> str:
    """The plot. Both axes end at the same round risk, so that the diagonal is perfect calibration."""
    ends = [wilson(band.events, band.rows) if intervals else (band.observed,) * 2 for band in bands]
    most = max(1e-6, *(band.predicted for band in bands), *(high for _, high in ends))
    step = round_step(min(most, 1) / 5)
    top = min(1, step * math.ceil(most / step))
    bottom, right = _TOP + _SIDE, _LEFT + _SIDE

    def x(risk: float) -> str:
        return f"{_LEFT + _SIDE * risk / top:.1f}"

    def y(risk: float) -> str:
        return f"{bottom - _SIDE * risk / top:.1f}"

    parts = []
    for risk in multiples(step, 0, top + step / 2):
        parts.append(f'<path class="grid" d="M{_LEFT} {y(risk)}H{right}M{x(risk)} {_TOP}V{bottom}"/>')
        parts.append(element("text", f"{risk:g}", f'class="y" x="{_LEFT - 7}" y="{y(risk)}"'))
        parts.append(element("text", f"{risk:g}", f'x="{x(risk)}" y="{bottom + 17}"'))
    parts += [
        f'<path class="null" fill="none" d="M{_LEFT} {_TOP}V{bottom}H{right}"/>',
        f'<path class="null" stroke-dasharray="4 4" d="M{_LEFT} {bottom}L{right} {_TOP}"/>',
        element("text", "predicted risk", f'x="{x(top / 2)}" y="{bottom + 36}"'),
        element("text", "observed risk", f'transform="translate(12 {y(top / 2)}) rotate(-90)"'),
    ]
    for band, (low, high) in zip(bands, ends, strict=True):
        if intervals:
            parts.append(f'<path class="interval thin" d="M{x(band.predicted)} {y(low)}V{y(high)}"/>')
        parts.append(f'<circle class="point" cx="{x(band.predicted)}" cy="{y(band.observed)}" r="3.5"/>')
    opening = '<svg class="square" viewBox="0 0 340 314" role="img" aria-label="Calibration plot">'
    return opening + "".join(parts) + "</svg>"


def wilson(events: int, rows: int) -> tuple[float, float]:
    """The 95% score interval of a proportion."""
    square = critical_value(0.05, math.inf) ** 2
    centre = (events + square / 2) / (rows + square)
    margin = math.sqrt(square * (events * (rows - events) / rows + square / 4)) / (rows + square)
    return centre - margin, centre + margin
