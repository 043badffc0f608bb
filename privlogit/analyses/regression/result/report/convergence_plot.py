"""The size of each round's step, on a logarithmic scale, as SVG."""

import math
from collections.abc import Sequence

from privlogit.report.axes import multiples, power_of_ten, round_step
from privlogit.report.markup import element

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 580, 12, 200
_MOST_POINTS_MARKED = 60


def convergence_plot(history: Sequence[float]) -> str:
    steps = {at: math.log10(step) for at, step in enumerate(history, 1) if 0 < step < math.inf}
    if not steps:
        return element("p", "The fit took no steps.", 'class="aside"')
    low = math.floor(min(steps.values()))
    high = max(low + 1, math.ceil(max(steps.values())))

    def x(at: float) -> str:
        return f"{_LEFT + (_RIGHT - _LEFT) * (at - 0.5) / len(history):.1f}"

    def y(exponent: float) -> str:
        return f"{_BOTTOM - (_BOTTOM - _TOP) * (exponent - low) / (high - low):.1f}"

    parts = [f'<path class="null" fill="none" d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}"/>']
    for exponent in multiples(round_step(max(1, (high - low) / 6)), low, high):
        parts.append(f'<path class="grid" d="M{_LEFT} {y(exponent)}H{_RIGHT}"/>')
        parts.append(element("text", power_of_ten(exponent), f'class="y" x="{_LEFT - 8}" y="{y(exponent)}"'))
    for at in multiples(round_step(max(1, len(history) / 10)), 1, len(history)):
        parts.append(element("text", f"{at:.0f}", f'x="{x(at)}" y="{_BOTTOM + 17}"'))
    parts.append(element("text", "round", f'x="{(_LEFT + _RIGHT) // 2}" y="{_BOTTOM + 35}"'))
    points = " ".join(f"{x(at)},{y(step)}" for at, step in steps.items())
    parts.append(f'<polyline class="interval" fill="none" points="{points}"/>')
    if len(steps) <= _MOST_POINTS_MARKED:
        parts += [f'<circle class="point" cx="{x(at)}" cy="{y(step)}" r="3"/>' for at, step in steps.items()]
    opening = '<svg class="steps" viewBox="0 0 600 240" role="img" aria-label="Largest step in each round">'
    return opening + "".join(parts) + "</svg>"
