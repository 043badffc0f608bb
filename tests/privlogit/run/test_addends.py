"""No total tells a site, by its last digits, how large the smallest other site is."""

from fractions import Fraction

import numpy as np
import pytest

from circuits import Fixed, to_integers
from privlogit.run.addends import addend_integers

WIDE = Fixed(176, 120)


def trailing_zeros(integers):
    return np.array([(each & -each).bit_length() - 1 for each in integers])


def test_a_float_gets_uniform_last_digits_and_moves_by_at_most_half_of_its_own():
    values = np.random.default_rng(0).normal(size=2000) * 10.0 ** np.linspace(-9, 9, 2000)
    integers = addend_integers(values, WIDE)
    moved = (integers - to_integers(values, WIDE)).astype(float) / 2.0**120 / np.spacing(np.abs(values))
    assert np.abs(np.sort(moved) - np.linspace(-0.5, 0.5, 2000)).max() < 0.08
    assert trailing_zeros(integers).mean() == pytest.approx(1, abs=0.2)
    assert (addend_integers((-values).tolist(), WIDE) == -integers).all()


def test_exact_values_stay_exact():
    values = [0.0, 40.0, -2.5, 2.0**48 - 1, 2**54 + 1, True, Fraction(1, 3)]
    assert (addend_integers(values, WIDE) == to_integers(values, WIDE)).all()
