import numpy as np

from privlogit.report.axes import ratio_ticks


def test_the_axis_is_readable_at_any_magnitude():
    random = np.random.default_rng(0)
    for size, share in zip(10 ** random.uniform(-12, 9, 2000), random.uniform(0.06, 0.94, 2000), strict=True):
        ticks = dict(ratio_ticks(-size * share, size * (1 - share)))
        assert 2 <= len(set(ticks.values())) == len(ticks) <= 7
        assert ticks[0] == "1"
