"""Quartiles against NumPy, whose default is R's, and what the search for them opens."""

import numpy as np
import pandas as pd
import pytest

from privlogit.analyses.description import report
from privlogit.analyses.description.plan import QUARTILE_DIGITS

SHAPES = {
    "normal": lambda rng, rows: rng.normal(size=rows),
    "skewed": lambda rng, rows: rng.lognormal(0, 4, rows).clip(0, 3e7),
    "negative": lambda rng, rows: -rng.lognormal(0, 3, rows),
    "both tails": lambda rng, rows: rng.standard_cauchy(rows).clip(-3e7, 3e7),
    "tied": lambda rng, rows: rng.poisson(3, rows) - 2.0,
    "mostly zero": lambda rng, rows: rng.lognormal(0, 3, rows) * (rng.random(rows) < 0.4),
    "mostly one value": lambda rng, rows: np.where(rng.random(rows) < 0.85, 0.37, rng.normal(size=rows)),
    "far from zero": lambda rng, rows: 3e7 + rng.normal(0, 1e-4, rows),
    "two humps": lambda rng, rows: rng.choice([-3e7, 3e7], rows) + rng.normal(size=rows),
    "p values": lambda rng, rows: np.where(np.arange(rows) % 5, 10 ** rng.uniform(-300, 0, rows), 1),
}


@pytest.mark.parametrize(
    "seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))]
)
def test_quartiles_are_within_a_hundredth_of_their_size_and_of_their_range(described, seed):
    rng = np.random.default_rng(seed)
    rows = 4 * int(rng.choice([3, 10, 200])) + seed % 4
    frame = pd.DataFrame(
        {name: draw(rng, rows) * 10.0 ** rng.integers(-9, 9) for name, draw in SHAPES.items()}
    )
    frame = frame.mask(rng.random(frame.shape) < 0.02 * (rows > 20)).assign(arm=np.arange(rows) % 2)
    groups = described(frame, list(SHAPES), "arm", min_cell=0)
    printed = [row.cells for row in report.table(described.description).rows if "Median" in row.label]
    for at, (level, part) in enumerate([(None, frame), *frame.groupby("arm")]):
        for name, cells in zip(SHAPES, printed, strict=True):
            found = groups[None if level is None else str(level)].columns[name]
            truth = np.nanquantile(part[name], [0.25, 0.5, 0.75])
            allowed = 0.01 * np.minimum(np.abs(truth), truth[2] - truth[0])
            assert (np.abs([found.q1, found.median, found.q3] - truth) <= allowed / 2).all(), name
            median, q1, q3 = (float(each.strip("[],")) for each in cells[at].split())
            assert (np.abs([q1, median, q3] - truth) <= allowed * 1.01).all(), name


def test_whole_numbers_have_whole_quartiles_and_a_constant_has_no_spread(described):
    frame = pd.DataFrame({"age": np.repeat(np.arange(30, 71), 5), "dose": 0.1, "nothing": np.nan})
    age, dose, nothing = described(frame, list(frame))[None].columns.values()
    assert (age.q1, age.median, age.q3) == (40, 50, 60)
    assert (dose.mean, dose.sd, dose.q1, dose.median, dose.q3) == (0.1, 0, 0.1, 0.1, 0.1)
    assert (nothing.missing, nothing.mean, nothing.median) == (205, None, None)


def test_the_search_stops_short_of_the_middle_patients_value(described):
    """Her value can lie anywhere in a range of over a thousandth of the interquartile range."""
    values = np.sort(np.random.default_rng(0).normal(700, 180, 41))
    spread, opened = values[30] - values[10], []
    for shift in np.arange(3) * spread / 2500:
        frame = pd.DataFrame({"cd4": values + shift * (np.arange(41) == 20)})
        assert described(frame, ["cd4"])[None].columns["cd4"].median not in frame.cd4.tolist()
        opened.append([digits.tolist() for message, digits in described.opened if message is QUARTILE_DIGITS])
    assert opened[1] in (opened[0], opened[2])
