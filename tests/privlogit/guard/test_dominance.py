"""The test of a value that one patient dominates, from the sites' rows to the servers' bits."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from one_site import load_site

from circuits import UInt
from gc_engine import Session
from gc_engine.backends import Cleartext
from privlogit.data import Model, ModelSpec
from privlogit.data.scan.sample import MOST_VALUES, Sample
from privlogit.guard.dominance import distances_from, dominance_digits, dominance_form
from privlogit.guard.servers import are_dominated


def about(median, block):
    return distances_from(block.x, median)


def dominated(sites, median=0.0):
    digits = sum(dominance_digits(rows, partial(about, median)).astype(int) for rows in sites)
    session = Session(Cleartext())
    bits = session.reveal(are_dominated(session.input("garbler", digits, UInt(8)))).tolist()
    assert len(digits) == dominance_form(len(bits)).size
    return bits


@pytest.fixture
def site(site_rows):
    def make(values, patients=None, memory=None):
        x = np.array(values, float)
        rows = site_rows(x[:, None] if x.ndim == 1 else x, np.zeros(len(x)), memory=memory)
        rows.patients = patients
        return rows

    return make


@pytest.mark.parametrize("unit", [1e-2, 1, 1e4])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([[0, 0, 12], [0, 0], [0, 0]], True),
        ([[0, 0, 12], [50, 50], [0, 0]], True),  # the second site can subtract its own
        ([[0, 0, 12], [50, 50]], True),
        ([[0, 0, 12], [4, 4], [-4, 4], []], False),
        ([[0, 0, 12], [4, 4], [2, 2]], True),
        ([[3, 3, 12], [0, 0], [0, 0]], False),  # hidden among her own site's patients
        ([[2, 3, 12], [0, 0], [0, 0]], True),
        ([[12], [12], [12]], False),
        ([[0, np.nan], [0], []], False),
    ],
)
def test_a_dominant_value_must_be_matched_at_two_other_sites(site, values, expected, unit):
    assert dominated([site(np.array(each) * unit) for each in values]) == [expected]


@pytest.mark.parametrize("unit", [1e-20, 1e-9, 1e12, 1e20])
def test_units_far_from_one(site, unit):
    ordinary = np.ones((400, 2)) * unit
    odd = np.array([[1, 1000]]) * unit
    assert dominated([site(odd), site(ordinary), site(ordinary)]) == [False, True]


def test_a_value_beyond_the_ladder_is_not_hidden(site):
    assert dominated([site([1e300, 1]), site([1e20, 1e20]), site([1e20, 1e20])]) == [True]


def test_rounding_is_no_distance(site):
    assert dominated([site([0.3, 0.1 + 0.2]), site([0.3]), site([0.3])], median=0.3) == [False]


@pytest.mark.parametrize("memory", [None, 0])
def test_a_patients_rows_count_together_across_blocks(site, memory):
    patients = np.arange(40_000) % 997 * -31
    x = np.column_stack([patients == -31 * 613, np.isin(patients, [0, -31]), patients == 0])
    assert dominated([site(x, patients, memory), site(x[:0], patients[:0])]) == [True, False, True]
    assert dominated([site(x, None, memory), site(x[:0])]) == [False, False, False]


def test_the_median_is_of_the_whole_table():
    table = pd.DataFrame({"x": [1, 2, 3, 4, 50, None], "y": [0, 1, None, 0, 1, 0]})
    model = Model(ModelSpec("y ~ log(x)", subset="x > 10"))
    with load_site(table, model, "north") as rows:
        assert rows.rows == 1 and rows.medians["log(x)"] == np.log(3)


@pytest.mark.parametrize("pieces", [1, 7, 3000])
def test_a_long_column_has_a_short_sample_with_nearly_its_median(pieces):
    added, merged = Sample(), Sample()
    for piece in np.array_split(np.arange(100_000.0), pieces):
        added.add(piece)
        own = Sample()
        own.add(piece)
        merged.add_sample(own)
    for sample in (added, merged):
        assert len(sample.values) <= MOST_VALUES + 1 and sample.median() == pytest.approx(50_000, rel=0.01)
