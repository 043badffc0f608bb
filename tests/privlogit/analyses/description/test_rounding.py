"""A reader who knows the rule tries every table, and keeps those that would have been shown the same.

This reader also knows each group's size, and which counts are zero.
"""

from itertools import product

import numpy as np
import pytest

from gc_engine import Session
from gc_engine.backends import Cleartext
from privlogit.analyses.description.plan import HIDDEN, DescriptionPlan, most_hidden, rounding_step
from privlogit.analyses.description.servers import Cells, shown_column


def every_table(levels, group_rows):
    def columns(rows):
        firsts = [each for each in product(range(rows + 1), repeat=levels - 1) if sum(each) <= rows]
        return [(*each, rows - sum(each)) for each in firsts]

    return np.array(list(product(*map(columns, group_rows)))).swapaxes(1, 2)


def with_overall(tables):
    if tables.shape[-1] == 1:
        return tables
    return np.concatenate([tables, tables.sum(-1, keepdims=True)], -1)


def show(tables, sizes, least, sparse):
    """The tables as they are shown, each with its totals. `sparse` marks the sparse counts."""
    session, values = Session(Cleartext()), with_overall(tables)
    rows = session.input("garbler", values, "int16")
    marks = session.input("garbler", np.broadcast_to(sparse, values.shape), "bool")
    cells = Cells(rows, rows, marks, marks)
    plan = DescriptionPlan(tables.shape[-1], [], 0, least, in_study=True, blurred=True)
    return session.reveal(shown_column(plan, cells, session.input("garbler", sizes, "int16")).shown)


def possible_values(known, values):
    """For each table and place: how many values the place takes among the tables that look the same."""
    rows = np.ascontiguousarray(np.concatenate(known, -1).reshape(len(values), -1), np.int8)
    _, kind = np.unique(rows.view(f"V{rows.shape[1]}")[:, 0], return_inverse=True)
    seen = np.zeros((kind.max() + 1, values[0].size, values.max() + 1), bool)
    seen[kind[:, None], np.arange(values[0].size), values.reshape(len(values), -1)] = True
    return seen.sum(-1)[kind].reshape(values.shape)


def has_a_choice(tables, least):
    """The counts that a group's size and zeros leave open, given that they are hidden or not small."""
    open_groups = (tables > 0).sum(-2, keepdims=True) > 1
    for limit in (1, least, most_hidden(rounding_step(least))):
        open_groups &= ~((tables == 0) | (tables == limit)).all(-2, keepdims=True)
    return (tables > 0) & open_groups


@pytest.mark.parametrize(
    ("levels", "group_rows", "least"),
    [
        *((2, [rows], 5) for rows in (9, 11, 16, 26, 96, 99, 101)),
        (3, [40], 5),
        (4, [24], 5),
        (6, [6], 5),
        (3, [44], 10),
        (2, [26, 39], 5),
        (2, [5, 9], 5),
        (2, [12, 16, 19], 5),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                *((3, [rows], least) for rows in range(5, 50, 2) for least in (5, 6)),
                (3, [22, 26], 5),
                (4, [8, 10], 5),
                (3, [7, 8, 11], 5),
                (3, [5, 30], 5),
                (3, [0, 14, 17], 5),
                (2, [8, 9, 12, 14], 5),
            ]
        ),
    ],
)
def test_no_rounded_count_can_be_recovered(levels, group_rows, least):
    tables = every_table(levels, group_rows)
    values, groups, step = with_overall(tables), len(group_rows), rounding_step(least)
    small = (values > 0) & (values < least)
    any_small = np.broadcast_to(small.any((1, 2), keepdims=True), values.shape)
    np.testing.assert_array_equal(show(tables, group_rows, least, small)[~any_small], values[~any_small])

    shown = show(tables, group_rows, least, True)  # in a study, a count of any size may be sparse
    assert (shown[values <= most_hidden(step)] == HIDDEN).all()
    assert (shown[shown != HIDDEN] % step == 0).all()
    assert (shown[..., :groups][tables > most_hidden(step) + 1] != HIDDEN).all()
    assert (np.abs(shown - values)[..., :groups][shown[..., :groups] != HIDDEN] <= step // 2 + 1).all()

    possible = possible_values([shown, values == 0, any_small], values)
    assert (possible[with_overall(has_a_choice(tables, least)) > 0] > 1).all()


def test_counts_are_rounded_to_the_nearest_five_and_their_totals_add_up():
    table = np.array([[[52, 61, 73], [8, 19, 40], [0, 7, 2]]])
    assert show(table, [60, 87, 115], 5, True)[0].tolist() == [
        [50, 60, 75, 185],
        [10, 20, 40, 70],
        [HIDDEN] * 4,
    ]


def test_a_column_tells_nothing_of_a_size_that_is_rounded():
    """Otherwise a table of many columns would narrow that size to one value."""
    tables = np.array([[[rows - other], [other]] for other in range(20) for rows in range(58, 63)])
    shown = show(tables, [60], 5, True).reshape(20, 5, 2)
    assert (shown == shown[:, :1]).all()
