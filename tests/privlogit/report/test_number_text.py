import math

import pytest

from privlogit.report.number_text import byte_size, p_value, ratio, significant


@pytest.mark.parametrize("exponent", range(-30, 31, 3))
def test_four_digits_survive_at_any_magnitude(exponent):
    for value in (-1.23456 * 10.0**exponent, 9.99999 * 10.0**exponent):
        assert float(significant(value)) == pytest.approx(value, rel=5e-4, abs=0)
        assert len(significant(value)) <= 10


def test_extreme_figures():
    ratios = [ratio(value) for value in (0, 2.5e-6, -3e-12, math.log(2), 1000, -1000, math.nan)]
    assert ratios == ["1.000", "1.0000025", "1-3.0e-12", "2.000", "10^434.3", "10^-434.3", ""]
    assert [p_value(value) for value in (0, 3.21e-20, 0.0499, math.nan)] == [
        "<1e-300",
        "3.2e-20",
        "0.050",
        "",
    ]
    assert [byte_size(count) for count in (12, 999_600, 1.31e8, 2e12)] == [
        "12 bytes",
        "1 MB",
        "131 MB",
        "2.00 TB",
    ]
