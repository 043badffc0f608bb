"""The servers' half of a description. The counts, the sums and the histograms stay secret."""

from typing import NamedTuple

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
from privlogit.analyses.description.plan import (
    AVERAGE,
    AVERAGE_SQUARE,
    HIDDEN,
    QUARTILE_BINS,
    SQUARE_TOTAL,
    TOTAL,
    DescriptionPlan,
)
from privlogit.analyses.description.suppression import hidden_cells, hidden_groups
from privlogit.guard.counting import CODES
from privlogit.guard.servers import is_small, rows_outside
from privlogit.protocol.fixed_point import POWER, SIGNIFICANT_BITS

FEWEST_SUMMARISED = 5  # with fewer rows, a quartile would tell of the minimum or the maximum
_ROWS = UInt(40)
_COARSEST_BITS = 5  # of a standard deviation, which leaves the quartiles within their bins
_OVERALL_BITS = 4  # by which a rounded overall figure is coarser: it is the groups' weighted by their rows


class Counts(NamedTuple):
    """The counts to open, and what the summaries need of the pooled ones."""

    shown: SecretArray
    rows: SecretArray  # of each group
    numbers: (
        SecretArray  # for each summarised column, the rows that have a value, and that differ from each code
    )
    outside: SecretArray  # for each summarised column, the rows that have a value outside the site with most
    group_hidden: SecretArray  # whether all of a group's figures are suppressed
    overall_hidden: SecretArray  # and those of all the groups together
    missing: SecretArray  # each summarised column's missing values, as they are shown


class Choice(NamedTuple):
    """Which summaries are shown, by column and shown group.

    The digits of a mean can betray how many values it has. A `rounded` one keeps too few digits for that.
    """

    visible: SecretArray
    rounded: SecretArray
    present: SecretArray  # the number of values
    rows: SecretArray  # of each shown group


class Moments(NamedTuple):
    means: SecretArray
    deviations: SecretArray
    places: SecretArray  # the bits after the point that the blur keeps of each


def suppress_counts(plan: DescriptionPlan, cells: SecretArray, group_rows: SecretArray | None) -> Counts:
    """Hide the small counts, and those that would give them away. The first cell counts the dropped rows."""
    session, least = cells.session, plan.min_cell
    lines = cells[1:].reshape(plan.counted_lines, plan.groups)
    rows = lines[0]
    if group_rows is None:
        outside = session.zeros((1 + plan.summarised, plan.groups), _ROWS)
    else:
        outside = rows_outside(group_rows.reshape(1 + plan.summarised, plan.groups, least))
    group_hidden, overall_hidden = hidden_groups(
        lines[:1], outside[0], session.zeros(plan.groups, "bool"), least
    )
    shown, start = [_shown(lines[:1], group_hidden[None], overall_hidden[None])], 1
    for size in plan.levels:
        levels = lines[start : start + size]
        missing = (rows - levels.sum(axis=0))[None].astype(lines.dtype)
        table = concatenate([levels, missing])
        hidden, totals_hidden = hidden_cells(table, group_hidden, least)
        shown.append(_shown(table, hidden, totals_hidden | overall_hidden))
        start += size
    numbers = lines[start:].reshape(plan.summarised, 1 + len(CODES), plan.groups)
    if plan.summarised:
        table = stack([numbers[:, 0], rows - numbers[:, 0]], axis=1)
        hidden, totals_hidden = hidden_cells(table, group_hidden, least)
        shown.append(_shown(table[:, 1], hidden[:, 1], totals_hidden[:, 1] | overall_hidden))
    dropped = where(is_small(cells[:1], least), HIDDEN, cells[:1].astype(Int(64)))
    all_shown = concatenate([dropped, *(part.ravel() for part in shown)])
    return Counts(all_shown, rows, numbers, outside[1:], group_hidden, overall_hidden, shown[-1])


def choose_summaries(plan: DescriptionPlan, counts: Counts) -> Choice:
    hidden, overall_hidden = hidden_groups(counts.numbers, counts.outside, counts.group_hidden, plan.min_cell)
    present = _with_overall(counts.numbers[:, 0], _ROWS)
    visible = ~_by_shown_group(hidden, overall_hidden | counts.overall_hidden) & (
        present >= FEWEST_SUMMARISED
    )
    unknown = counts.missing == HIDDEN
    rounded = _by_shown_group(unknown[:, : plan.groups], unknown.any(axis=1)) & plan.blurred
    return Choice(visible, rounded, present, _with_overall(counts.rows, _ROWS))


def moments(
    plan: DescriptionPlan, choice: Choice, totals: SecretArray, square_totals: SecretArray
) -> Moments:
    """The means and the standard deviations, with zeros for those that are suppressed."""
    present, visible = choice.present, choice.visible
    total = _with_overall(totals.reshape(plan.summarised, plan.groups), TOTAL)
    squares = _with_overall(square_totals.reshape(plan.summarised, plan.groups), SQUARE_TOTAL)
    wide = Fixed(SQUARE_TOTAL.bits + _ROWS.bits, SQUARE_TOTAL.fraction)
    spread = subtract(multiply(squares, present, wide), multiply(total, total, wide), wide)
    variance = divide(maximum(spread, 0), multiply(present, present - 1, UInt(80)), AVERAGE_SQUARE)
    mean, deviation = divide(total, present, AVERAGE), sqrt(variance, AVERAGE)
    coarser = [0] * plan.groups + [_OVERALL_BITS] * (plan.shown_groups - plan.groups)
    bits = exponent(choice.rows.astype(Fixed(_ROWS.bits + 1, 0)), POWER) + 1
    bits = maximum(bits - coarser, _COARSEST_BITS)
    places = where(choice.rounded, bits, SIGNIFICANT_BITS) - exponent(deviation, POWER)
    places = where(visible, places.clip(None, AVERAGE.fraction), 0).astype(POWER).ravel()
    return Moments(where(visible, mean, 0), where(visible, deviation, 0), places)


def quartiles(plan: DescriptionPlan, choice: Choice, column: int, histograms: SecretArray) -> SecretArray:
    """One column's quartiles, in quarters of a bin. They lie between two values, as R and pandas define them.

    How far between would tell the number of values modulo four, so a `rounded` quartile is the nearer value.
    """
    below = histograms.reshape(plan.shown_groups, QUARTILE_BINS)
    position = (choice.present[column, :, None] - 1) * [1, 2, 3]  # in quarters of a rank, from zero
    nearest_rank = (position + 2) >> 2
    position = where(choice.rounded[column, :, None], nearest_rank << 2, position)
    ranks = stack([position >> 2, (position >> 2) + 1], axis=-1).astype(below.dtype)
    bins = (below[:, None, None] <= ranks[..., None]).sum(axis=-1).astype(Int(16))
    quarters = 4 * bins[..., 0] + (position & 3).astype(Int(16)) * (bins[..., 1] - bins[..., 0])
    return where(choice.visible[column, :, None], quarters, 0)


def _shown(counts: SecretArray, hidden: SecretArray, total_hidden: SecretArray) -> SecretArray:
    return where(_by_shown_group(hidden, total_hidden), HIDDEN, _with_overall(counts, Int(64)))


def _by_shown_group(groups: SecretArray, overall: SecretArray) -> SecretArray:
    """A flag for each group, and then one for all of them together. A lone group has either flag."""
    if groups.shape[-1] == 1:
        return groups | overall[..., None]
    return concatenate([groups, overall[..., None]], axis=-1)


def _with_overall(sums: SecretArray, dtype: Fixed | Int | UInt) -> SecretArray:
    """A sum for each group, and then their total if there are several."""
    sums = sums.astype(dtype)
    if sums.shape[-1] == 1:
        return sums
    return concatenate([sums, sums.sum(axis=-1, keepdims=True).astype(dtype)], axis=-1)
