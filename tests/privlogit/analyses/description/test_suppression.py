"""A reader who knows the rule tries every table, and keeps those that would have been shown the same."""

from itertools import product

import numpy as np
import pytest

from gc_engine import Session
from gc_engine.backends import Cleartext
from privlogit.analyses.description.suppression import hidden_cells, hidden_groups


def every_table(levels, group_rows):
    def columns(rows):
        firsts = [each for each in product(range(rows + 1), repeat=levels - 1) if sum(each) <= rows]
        return [(*each, rows - sum(each)) for each in firsts]

    return np.array(list(product(*map(columns, group_rows)))).swapaxes(1, 2)


def suppress(tables, least):
    session = Session(Cleartext())
    thin = session.zeros(tables.shape[-1], "bool")
    return [
        session.reveal(each) for each in hidden_cells(session.input("garbler", tables, "uint8"), thin, least)
    ]


def possible_values(shown, values):
    """For each table and place: how many values the place takes among the tables that look the same."""
    rows = np.ascontiguousarray(shown.reshape(len(shown), -1), np.int8)
    _, kind = np.unique(rows.view(f"V{rows.shape[1]}")[:, 0], return_inverse=True)
    seen = np.zeros((kind.max() + 1, values[0].size, values.max() + 1), bool)
    seen[kind[:, None], np.arange(values[0].size), values.reshape(len(values), -1)] = True
    return seen.sum(-1)[kind].reshape(values.shape)


@pytest.mark.parametrize(
    ("levels", "group_rows", "least"),
    [
        (2, [30], 5),
        (4, [24], 5),
        (6, [6], 5),
        (2, [25, 40], 5),
        (2, [5, 9], 5),
        (3, [11, 14], 3),
        (2, [12, 15, 18], 5),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (3, [22, 26], 5),
                (4, [8, 10], 3),
                (3, [7, 8, 11], 3),
                (3, [6, 9, 9], 3),
                (3, [5, 30], 5),
                (3, [13, 20], 4),
                (3, [0, 14, 17], 4),
                (2, [8, 9, 12, 14], 4),
            ]
        ),
    ],
)
def test_no_small_count_can_be_recovered(levels, group_rows, least):
    tables = every_table(levels, group_rows)
    cells, overall = suppress(tables, least)
    values = np.concatenate([tables, tables.sum(-1, keepdims=True)], -1)
    hidden = np.concatenate([cells, overall[..., None]], -1)
    small = (values > 0) & (values < least)
    assert small.any() and hidden[small].all()
    assert not hidden[~small.any((1, 2))].any()
    assert possible_values(np.where(hidden, -1, values), values)[small].min() > 1


def test_one_group_keeps_every_small_value_possible():
    tables = every_table(3, [40])
    cells, _ = suppress(tables, 5)
    small = (tables > 0) & (tables < 5)
    assert possible_values(np.where(cells, -1, tables), tables)[small].min() >= 4


def test_only_one_block_is_lost():
    table = np.array([[50, 60, 70, 80], [30, 20, 40, 10], [25, 35, 2, 45], [0, 190, 95, 199]])
    cells, overall = suppress(table[None], 5)
    assert np.argwhere(cells[0]).tolist() == [[2, 2], [2, 3], [3, 2], [3, 3]]
    assert not overall.any()


@pytest.mark.parametrize(
    ("rows", "outside", "groups", "overall"),
    [
        ([50, 60, 0], [20, 0, 0], [0, 0, 0], 0),
        ([50, 60, 3], [20, 20, 1], [1, 0, 1], 0),
        ([50, 60, 70], [20, 20, 1], [0, 0, 1], 1),
        ([50, 60, 3], [0, 20, 1], [1, 0, 1], 1),
        ([2, 2, 0], [0, 0, 0], [1, 1, 1], 1),
    ],
)
def test_a_group_that_one_site_could_single_out(rows, outside, groups, overall):
    session = Session(Cleartext())
    secret = [session.input("garbler", each, "uint8") for each in ([rows], outside)]
    hidden = hidden_groups(*secret, session.zeros(3, "bool"), 5)
    assert [session.reveal(each).tolist() for each in hidden] == [groups, overall]
