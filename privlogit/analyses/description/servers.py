"""A description, as both servers compute it. Counts, sums and histograms stay secret."""

from circuits import Fixed, Int, UInt
from gc_engine import (
    SecretArray,
    concatenate,
    divide,
    exponent,
    maximum,
    multiply,
    sqrt,
    stack,
    subtract,
    where,
)
from privlogit.analyses.description.suppression import hidden_cells, hidden_groups, is_small
from privlogit.analyses.fit.servers.consortium import Sites
from privlogit.analyses.fit.servers.error_scale import POWER
from privlogit.protocol.contents import HIDDEN
from privlogit.protocol.fixed_point import AVERAGE, AVERAGE_SQUARE, SIGNIFICANT_BITS, SQUARE_TOTAL, TOTAL
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import CODES, QUARTILE_BINS, DescriptionPlan
from privlogit.server.guards import rows_outside

FEWEST_SUMMARISED = 5  # with fewer rows, a quartile would tell of the minimum or the maximum
_ROWS = UInt(40)
_COARSEST_BITS = 5  # of a standard deviation, which leaves the quartiles within their bins
_OVERALL_BITS = 4  # by which a rounded overall figure is coarser: it is the groups' weighted by their rows


def describe(sites: Sites[DescriptionPlan]) -> None:
    plan, pooled = sites.plan, sites.pool(Sum.CELLS)
    least, lines = plan.min_cell, pooled[1:].reshape(plan.counted_lines, plan.groups)
    rows, outside = lines[0], _outside(sites)
    thin, all_thin = hidden_groups(lines[:1], outside[0], sites.session.zeros(plan.groups, "bool"), least)
    shown, start = [_shown(lines[:1], thin[None], all_thin[None])], 1
    for size in plan.levels:
        levels = lines[start : start + size]
        table = concatenate([levels, (rows - levels.sum(axis=0))[None].astype(lines.dtype)])
        cells, totals = hidden_cells(table, thin, least)
        shown.append(_shown(table, cells, totals | all_thin))
        start += size
    numbers = lines[start:].reshape(plan.summarised, 1 + len(CODES), plan.groups)
    if plan.summarised:
        table = stack([numbers[:, 0], rows - numbers[:, 0]], axis=1)
        cells, totals = hidden_cells(table, thin, least)
        shown.append(_shown(table[:, 1], cells[:, 1], totals[:, 1] | all_thin))
    dropped = where(is_small(pooled[:1], least), HIDDEN, pooled[:1].astype(Int(64)))
    sites.open_to_sites(Opening.CELL_COUNTS, concatenate([dropped, *(part.ravel() for part in shown)]))
    if plan.summarised:
        groups, overall = hidden_groups(numbers, outside[1:], thin, least)
        present = _with_overall(numbers[:, 0], _ROWS)
        visible = ~_panels(groups, overall | all_thin) & (present >= FEWEST_SUMMARISED)
        sites.open_to_sites(Opening.SUMMARISED, visible.ravel())
        unknown = shown[-1] == HIDDEN
        rounded = _panels(unknown[:, : plan.groups], unknown.any(axis=1)) & plan.options.blurred
        _open_moments(sites, present, visible, rounded, _with_overall(rows, _ROWS))
        for column in range(plan.summarised):
            _open_quartiles(sites, present[column], visible[column], rounded[column])


def _outside(sites: Sites[DescriptionPlan]) -> SecretArray:
    """Each group's rows outside the site with most, and then those that have each summarised column."""
    plan = sites.plan
    if not plan.guarded_lines:
        return sites.session.zeros((1 + plan.summarised, plan.groups), _ROWS)
    return rows_outside(sites.pool(Sum.GROUP_ROWS).reshape(plan.guarded_lines, plan.groups, plan.min_cell))


def _open_moments(
    sites: Sites[DescriptionPlan],
    present: SecretArray,
    visible: SecretArray,
    rounded: SecretArray,
    rows: SecretArray,
) -> None:
    """The digits of a mean can betray how many values it has. A `rounded` one keeps too few for that."""
    plan = sites.plan
    total, squares = (
        _with_overall(sites.pool(message).reshape(plan.summarised, plan.groups), dtype)
        for message, dtype in ((Sum.TOTALS, TOTAL), (Sum.SQUARE_TOTALS, SQUARE_TOTAL))
    )
    wide = Fixed(SQUARE_TOTAL.bits + _ROWS.bits, SQUARE_TOTAL.fraction)
    spread = subtract(multiply(squares, present, wide), multiply(total, total, wide), wide)
    variance = divide(maximum(spread, 0), multiply(present, present - 1, UInt(80)), AVERAGE_SQUARE)
    mean, deviation = divide(total, present, AVERAGE), sqrt(variance, AVERAGE)
    bits = exponent(rows.astype(Fixed(_ROWS.bits + 1, 0)), POWER) + 1
    bits = maximum(bits - ([0] * plan.groups + [_OVERALL_BITS] * (plan.groups > 1)), _COARSEST_BITS)
    places = where(rounded, bits, SIGNIFICANT_BITS) - exponent(deviation, POWER)
    places = where(visible, places.clip(None, AVERAGE.fraction), 0).astype(POWER).ravel()
    for message, value in ((Opening.AVERAGES, mean), (Opening.DEVIATIONS, deviation)):
        sites.open_to_sites(message, where(visible, value, 0).ravel(), places)


def _open_quartiles(
    sites: Sites[DescriptionPlan], present: SecretArray, visible: SecretArray, rounded: SecretArray
) -> None:
    """In quarters of a bin, between two neighbouring values, as R and pandas define them.

    How far between would tell the number of values modulo four, so a `rounded` quartile is the nearer one.
    """
    below = sites.pool(Sum.HISTOGRAMS).reshape(sites.plan.panels, QUARTILE_BINS)
    position = (present[:, None] - 1) * [1, 2, 3]  # in quarters of a rank, from zero
    position = where(rounded[:, None], (position + 2) >> 2 << 2, position)
    ranks = stack([position >> 2, (position >> 2) + 1], axis=-1).astype(below.dtype)
    bins = (below[:, None, None] <= ranks[..., None]).sum(axis=-1).astype(Int(16))
    quarters = 4 * bins[..., 0] + (position & 3).astype(Int(16)) * (bins[..., 1] - bins[..., 0])
    sites.open_to_sites(Opening.QUARTILES, where(visible[:, None], quarters, 0).ravel())


def _shown(counts: SecretArray, hidden: SecretArray, total_hidden: SecretArray) -> SecretArray:
    return where(_panels(hidden, total_hidden), HIDDEN, _with_overall(counts, Int(64)))


def _panels(groups: SecretArray, overall: SecretArray) -> SecretArray:
    """A flag for each group, and then for all together; a lone group is both."""
    if groups.shape[-1] == 1:
        return groups | overall[..., None]
    return concatenate([groups, overall[..., None]], axis=-1)


def _with_overall(sums: SecretArray, dtype: Fixed | Int | UInt) -> SecretArray:
    sums = sums.astype(dtype)
    if sums.shape[-1] == 1:
        return sums
    return concatenate([sums, sums.sum(axis=-1, keepdims=True).astype(dtype)], axis=-1)
