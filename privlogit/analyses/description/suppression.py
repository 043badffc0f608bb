"""Which figures of a description to hide: small counts, and those that would give them away by subtraction.

The pattern is shown too, so the choice among the others depends only on sums that a reader can work out.
Any leading axes are a batch.
"""

from gc_engine import SecretArray, where
from privlogit.guard.servers import is_small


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
    """Which groups to hide, and whether to hide all of them together, given some that are `hidden` already.

    `counts` has lines of a count for each group. `outside` is the first line's rows outside the site with
    most, which that site could single out if they were few.
    """
    small, exposed = is_small(counts, least), is_small(outside, least)
    hidden = widen(counts, hidden | exposed | small.any(axis=-2), small.any(axis=-1), least)
    rest = where(hidden[..., None, :], counts, 0).sum(axis=-1)
    covered = (hidden & (outside >= least)).any(axis=-1)
    return hidden, is_small(rest, least).any(axis=-1) | (exposed.any(axis=-1) & ~covered)


def hidden_cells(counts: SecretArray, withheld: SecretArray, least: int) -> tuple[SecretArray, SecretArray]:
    """Which cells to hide in a table of levels by groups, and which of the levels' totals.

    All the cells of a group that is `withheld` are hidden. So is one block: the levels and the groups
    that have a small cell, with the largest level and the largest group. Counts can be moved about within it
    and change no total, which another description might show. If there is too little room for that, all
    cells are hidden.
    """
    totals = counts.sum(axis=-1)
    rare = is_small(totals, least)
    overall = widen(totals[..., None, :], rare, rare.any(axis=-1, keepdims=True), least)
    if counts.shape[-1] == 1:
        return overall[..., None] | withheld[..., None, :], overall
    counts = _merged(counts, withheld)
    small, rows = is_small(counts, least), counts.sum(axis=-2)
    known = where(overall, where(overall, totals, 0).sum(axis=-1, keepdims=True), totals)
    levels, main_levels = _with_largest(small.any(axis=-1) | overall, known)
    groups, main_groups = _with_largest(small.any(axis=-2) | overall.any(axis=-1, keepdims=True), rows)
    block = levels[..., None] & groups[..., None, :]
    across, down = (where(block, counts, 0).sum(axis=axis) for axis in (-1, -2))
    corner = where(main_levels, across, 0).sum(axis=-1) < where(main_groups, 0, down).sum(axis=-1) + least
    tight = corner | (levels & ~overall & (across < least)).any(axis=-1)
    tight |= (groups & (rows > 0) & (down < least * levels.sum(axis=-1, keepdims=True))).any(axis=-1)
    needed = small.any(axis=-1).any(axis=-1)
    return (block | tight[..., None, None]) & needed[..., None, None] | withheld[..., None, :], overall


def _merged(counts: SecretArray, withheld: SecretArray) -> SecretArray:
    """The withheld groups' sum, which subtraction gives, stands in the place of the first of them."""
    total = where(withheld[..., None, :], counts, 0).sum(axis=-1, keepdims=True)
    first = withheld.cumsum(axis=-1) == 1
    return where(withheld[..., None, :], where(first[..., None, :], total, 0), counts)


def _with_largest(marked: SecretArray, sizes: SecretArray) -> tuple[SecretArray, SecretArray]:
    """Mark the largest too, and the next largest if only one is then marked. It also gives the largest."""
    largest = sizes == sizes.max(axis=-1, keepdims=True)
    marked = marked | largest
    others = where(marked, 0, sizes)
    alone = marked.sum(axis=-1, keepdims=True) < 2
    return marked | alone & (others == others.max(axis=-1, keepdims=True)), largest
