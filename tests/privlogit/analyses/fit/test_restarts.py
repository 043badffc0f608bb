"""A link can drop at any round, so a hard fit must end alike from any of its iterates."""

from types import SimpleNamespace

import numpy as np
import pytest


def hard_case(draw, name):
    x, y = draw()
    if name == "complete":
        y = (x[:, 1] > 0.3) * 1.0
    if name.startswith("empty group"):
        x[:, 1], y[:3] = np.arange(len(y)) < 3, 0
    if name.endswith("agreeing outlier"):
        x[7, 0], y[7] = 1e9, 1
    if name == "contrary outlier":
        x[7, 0], y[7] = 1e9, 0
    return x, y


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["complete", "empty group", "agreeing outlier", "contrary outlier", "empty group, agreeing outlier"],
)
def test_a_hard_fit_ends_alike_from_any_iterate(clear_fit, draw, name):
    x, y = hard_case(draw, name)
    iterates = []

    def fit(saved, keep=lambda coef: None):
        first = {"checkpoint": SimpleNamespace(resume=lambda: saved, keep=keep)}
        return clear_fit(x, y, extras=[first, {}, {}])

    whole = fit(None, iterates.append)
    for at in sorted({*range(1, len(iterates), max(1, len(iterates) // 3)), len(iterates) - 1}):
        resumed = fit(iterates[at])
        assert (resumed.converged, resumed.separated) == (whole.converged, whole.separated)
        if whole.variances is not None:
            assert (abs(resumed.params - whole.params) / whole.bse).max() < 1e-6
            np.testing.assert_allclose(resumed.bse, whole.bse, rtol=1e-4)


def test_coefficients_beyond_one_step_are_passed_over(clear_fit, draw, assert_glm):
    x, y = draw()
    far = {"checkpoint": SimpleNamespace(resume=lambda: np.full(4, 1e30), keep=lambda coef: None)}
    assert_glm(clear_fit(x, y, extras=[far, {}, {}]), x, y)
