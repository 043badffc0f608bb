"""What the first round opens: powers of two and quarters, and nothing finer."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.servers.scales import find_scales
from privlogit.analyses.fit.site import member


@pytest.mark.parametrize("seed", range(3))
def test_spreads_and_centres_are_rounded_as_promised(clear_fit, draw, monkeypatch, seed):
    opened = {}
    learn = member.Member.learn
    monkeypatch.setattr(member.Member, "learn", lambda *call: (opened.update([call[1:]]), learn(*call)))
    rng = np.random.default_rng(seed)
    x, y = draw(seed, slopes=np.zeros(5))
    x = (x + 10.0 ** rng.uniform(-1, 9, 5) * rng.choice([-1, 1], 5)) * 10.0 ** rng.uniform(-9, 12, 5)
    weights = rng.uniform(0.1, 3, len(y))
    clear_fit(x, y, weights=weights, max_rounds=1)
    mean = np.average(x, 0, weights)
    exponents = np.round(np.log2(np.average((x - mean) ** 2, 0, weights)) / 2)
    np.testing.assert_array_equal(opened["spreads"][1:], exponents)
    np.testing.assert_array_equal(opened["centres"][1:], np.round(4 * mean / 2**exponents))


@pytest.mark.parametrize("products", ["triples", "garbled"])
def test_the_ends_of_the_range_agree_with_exact_arithmetic(clear_task, products):
    means = [Fraction(-(2**79)), Fraction(2**78 + 5), Fraction(-3, 8), Fraction(5, 8), Fraction(1, 2**96), 0]
    variances = [Fraction(2**157), Fraction(1, 2**192), 1, Fraction(2**60 - 1, 2**59), 0, Fraction(1, 2)]
    squares, opened = [mean**2 + variance for mean, variance in zip(means, variances, strict=True)], {}
    site = SimpleNamespace(
        plan=Plan(len(means), 2, Options(products=products), True, False),
        contribute=lambda message: [*squares, *means, 1],
        learn=opened.__setitem__,
    )
    clear_task(find_scales, [site])
    spreads = [79, -96, 0, 0, -96, 0]
    quarters = [
        math.floor(4 * m / Fraction(2) ** e + Fraction(1, 2)) for m, e in zip(means, spreads, strict=True)
    ]
    assert opened["spreads"].tolist() == spreads
    assert opened["centres"].tolist() == [float(each) for each in quarters]
