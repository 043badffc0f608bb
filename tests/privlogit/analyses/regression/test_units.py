"""Other units, as a fit on one machine sees them, and as each site of a study does."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from one_site import load_site

from privlogit.analyses.base import SiteContext
from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.scales import Scales
from privlogit.analyses.fit.site.site_fit import SiteFit
from privlogit.analyses.regression.site.advice.units import pooled_unit_faults
from privlogit.data import Model, ModelSpec, load_sites
from privlogit.data.readers import ReadOptions
from privlogit.errors import InputError

COLUMNS = {
    "creatinine": (lambda random, n: random.lognormal(0, 0.35, n), 88.4),
    "glucose": (lambda random, n: random.lognormal(1.8, 0.3, n), 18),
    "age": (lambda random, n: random.uniform(30, 90, n), 365.25),
    "weight": (lambda random, n: random.normal(78, 13, n), 2.2046),
    "share": (lambda random, n: random.random(n), 100),
}
CASE_MIX = {
    "age": lambda random, n, odd: random.uniform(1, 17, n) if odd else random.normal(60, 15, n).clip(18),
    "pressure": lambda random, n, odd: random.normal(160 if odd else 120, 15, n),
    "stay": lambda random, n, odd: random.lognormal(1 + 0.7 * odd, 0.9, n),
    "visits": lambda random, n, odd: random.poisson(1 + 2 * odd, n),
    "smoker": lambda random, n, odd: random.random(n) < (0.6 if odd else 0.02),
    "change": lambda random, n, odd: random.normal(odd, 1 + odd, n),
    "cost": lambda random, n, odd: random.lognormal(0, 2, n) * (random.random(n) < 0.2),
}
SIZES = [(200, 200, 200), (60, 500, 500), (900, 80, 80), (300, 300)]


def frames_of(column, values):
    return [pd.DataFrame({column: each, "y": np.arange(len(each)) % 2}) for each in values]


def in_a_fit(frames, formula, **options):
    """The error that stops the fit, in a list that is otherwise empty."""
    try:
        model, sites = load_sites(frames, ModelSpec(formula), read_options=ReadOptions(**options))
    except InputError as error:
        return [str(error)]
    for site in sites:
        site.close()
    assert not model.warnings
    return []


def in_a_study(frames, formula, **options):
    """Each site's faults, from pooled moments that are rounded as the servers round them."""
    model = Model(ModelSpec(formula))
    x = model.design(pd.concat(frames)).x
    exponents = np.frexp(x.var(axis=0) if model.has_intercept else (x**2).mean(axis=0))[1] >> 1
    centres = np.rint(np.ldexp(x.mean(axis=0), 2 - exponents)) if model.has_intercept else None
    said = []
    for frame in frames:
        with load_site(frame, model, read_options=ReadOptions(**options)) as rows:
            member = SiteFit(rows, model, Plan.of(model, len(frames), Options()), SiteContext(len(frames), 1))
            member.scales, member.pooled = Scales(exponents, centres), SimpleNamespace(weight=len(x))
            said.append(pooled_unit_faults(member))
    return said


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("column", COLUMNS)
def test_other_units_are_noticed_whatever_the_odd_sites_size(column, sizes):
    draw, factor = COLUMNS[column]
    random = np.random.default_rng(0)
    for first, others in ((factor, 1), (1, factor)):
        values = [draw(random, n) * (others if at else first) for at, n in enumerate(sizes)]
        frames = frames_of(column, values)
        [warning] = in_a_fit(frames, f"y ~ I({column} ** 2)")
        assert f"{column!r} seems to be in other units" in warning
        assert len(sizes) == 2 or "at 'site 1' than" in warning
        for formula in (f"y ~ {column}", f"y ~ log({column})"):
            said = [warning for site in in_a_study(frames, formula) for warning in site]
            assert said and all(repr(column) in each and not set(each) & set("0123456789") for each in said)


@pytest.mark.parametrize("column", CASE_MIX)
def test_a_different_mix_of_patients_draws_no_warning(column):
    random = np.random.default_rng(0)
    for sizes in SIZES:
        frames = frames_of(column, [CASE_MIX[column](random, n, not at) for at, n in enumerate(sizes)])
        assert not in_a_fit(frames, f"y ~ {column}")
        assert not any(in_a_study(frames, f"y ~ {column}"))


def test_without_an_intercept_the_spreads_alone_show_it():
    draw, factor = COLUMNS["creatinine"]
    values = [draw(np.random.default_rng(seed), 200) for seed in range(3)]
    assert not any(in_a_study(frames_of("x", values), "y ~ x - 1"))
    assert in_a_study(frames_of("x", [values[0] / factor, *values[1:]]), "y ~ x - 1")[0]


def test_an_indicator_from_one_beside_one_from_zero_is_noticed():
    flags = np.arange(60) % 3 == 0
    [warning] = in_a_fit(frames_of("sex", [flags + 0, flags + 1]), "y ~ sex")
    assert "0 or 1 at 'site 1', but 1 or 2 at 'site 2'" in warning
    assert all(in_a_study(frames_of("sex", [flags + 0, flags + 1]), "y ~ sex"))
    assert not any(in_a_study(frames_of("sex", [flags + 1, ~flags + 1]), "y ~ sex"))


def test_a_declared_range_says_that_a_difference_is_real():
    weights = np.random.default_rng(0).normal(78, 10, 200)
    frames, ranges = frames_of("weight", [weights, weights / 4]), {"weight": [2, 250]}
    assert "--ranges weight=" in in_a_fit(frames, "y ~ weight")[0] and any(in_a_study(frames, "y ~ weight"))
    assert not in_a_fit(frames, "y ~ weight", ranges=ranges)
    assert not any(in_a_study(frames, "y ~ weight", ranges=ranges))
