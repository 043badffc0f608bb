"""Which figures of a description to hide: small counts, and those that would give them away by subtraction.

The choice among the others follows a public order, and depends only on sums that can be worked out from what
is shown. So the pattern says no more of a small count than that it may be one. Any leading axes are a batch.
"""

from gc_engine import SecretArray, where


def is_small(counts: SecretArray, least: int) -> SecretArray:
    return (counts > 0) & (counts < least)


def widen(counts: SecretArray, hidden: SecretArray, watched: SecretArray, least: int) -> SecretArray:
    """Hide more places, in order, until the hidden counts of each watched line average `least`.

    `counts` has a line for each of `watched`, and a place for each of `hidden`. The sum of a line's hidden
    counts then leaves room for any small value in all but one of them.
    """
    hidden = hidden.copy()
    total = where(hidden[..., None, :], counts, 0).sum(axis=-1)
    wanted = hidden.sum(axis=-1) * least
    for place in range(hidden.shape[-1]):
        more = (watched & (total < wanted[..., None])).any(axis=-1) & ~hidden[..., place]
        hidden[..., place] |= more
        total = total + where(more[..., None], counts[..., place], 0)
        wanted = where(more, wanted + least, wanted)
    return hidden


def hidden_groups(
    counts: SecretArray, outside: SecretArray, hidden: SecretArray, least: int
) -> tuple[SecretArray, SecretArray]:
    """(the groups to hide, whether to hide all of them together), given some that are `hidden` already.

    `counts` has lines of a count for each group. `outside` is the first line's rows outside the site with
    most, which that site could single out if they were few.
    """
    small, exposed = is_small(counts, least), is_small(outside, least)
    hidden = widen(counts, hidden | exposed | small.any(axis=-2), small.any(axis=-1), least)
    rest = where(hidden[..., None, :], counts, 0).sum(axis=-1)
    covered = (hidden & (outside >= least)).any(axis=-1)
    return hidden, is_small(rest, least).any(axis=-1) | (exposed.any(axis=-1) & ~covered)


def hidden_cells(counts: SecretArray, thin: SecretArray, least: int) -> tuple[SecretArray, SecretArray]:
    """(the cells to hide, the levels' totals to hide), in a table of levels by groups.

    All of a `thin` group's cells are hidden. The others form one block of levels and groups, within which
    counts can be moved about without changing any total. Another description may show those totals.
    """
    totals = counts.sum(axis=-1)
    rare = is_small(totals, least)
    overall = widen(totals[..., None, :], rare, rare.any(axis=-1, keepdims=True), least)
    if counts.shape[-1] == 1:
        return overall[..., None] | thin[..., None, :], overall
    small = is_small(counts, least)
    in_level, in_group = small.any(axis=-1), small.any(axis=-2)
    groups = widen(counts, in_group | thin, in_level, least)
    levels = widen(counts.mT, in_level | overall, in_group, least)
    block = levels[..., None] & groups[..., None, :]
    return block | thin[..., None, :] | _is_tight(counts, block, small)[..., None, None], overall


def _is_tight(counts: SecretArray, block: SecretArray, small: SecretArray) -> SecretArray:
    """Whether the block's totals put a floor under some small count."""
    inside = where(block, counts, 0)
    across, down = inside.sum(axis=-1, keepdims=True), inside.sum(axis=-2, keepdims=True)
    floored = across + down > across.sum(axis=-2, keepdims=True) + 1
    return (small & floored).any(axis=-1).any(axis=-1)
