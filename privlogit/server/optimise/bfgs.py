"""BFGS corrections to a fixed inverse Hessian, in secret.

The inner products would reveal the pooled Hessian, so none is opened. Each update is kept in its
additive form, s u' + u s'. Applying all of them then takes two matrix products, where the usual
two-loop recursion takes four sequential ones for each update.
"""

import numpy as np

from circuits import Fixed, Int
from gc_engine import (
    SecretArray,
    SharedArray,
    add,
    divide,
    exponent,
    ldexp,
    multiply,
    stack,
    where,
    zeros_like,
)
from privlogit.server.error_scale import POWER
from privlogit.server.linalg.matrices import (
    Matrix,
    garbled,
    guarded,
    joined,
    product_within,
    sum_within,
    with_room,
)

# All that a direction needs, as the next gradient corrects its errors; and all that one needs under noise.
STEERING_BITS, BLURRED_STEERING_BITS = 20, 14
_RATIO_RANGE = 12  # bits before the point of y'Hy / s'y. A Hessian that has changed more needs a new factor
_NORM_RANGE = 46  # bits before the point of 1 / sqrt(s'y)

# With g0 and d0 the last gradient and direction, y is g0 - g, and H y is d0 - H g.
# fmt: off
_COMBINATIONS = np.array([
    # s.g0  s.g  d0.g0  d0.g  unused  g.Hg, in two parts
    [1,     -1,  0,     0,    0,      0,  0],  # s.y
    [0,     1,   0,     0,    0,      0,  0],  # s.g
    [0,     0,   1,     -2,   0,      1,  1],  # y.Hy
    [0,     0,   0,     1,    0,      -1, -1],  # g.Hy
    [0,     0,   0,     0,    0,      1,  1],  # g.Hg
])
# fmt: on


class Bfgs:
    """Directions for the steps that follow a Newton step, good to about `bits` bits in the Hessian's norm.

    The Hessian is below 2**curvature_bits. With `on_shares`, every vector but the gradient is kept in shares.
    Call `learn` and `next_direction` in turn.
    """

    def __init__(
        self,
        gradient: SecretArray,
        direction: SecretArray,
        bits: int = 56,
        curvature_bits: int = 0,
        on_shares: bool = False,
    ) -> None:
        dtype, root_bits = direction.dtype, curvature_bits // 2
        assert isinstance(dtype, Fixed)
        self._bits, self._on_shares, self._vector = bits, on_shares, guarded(dtype)
        self._row = _fixed(self._vector.bits - dtype.fraction, min(bits + root_bits + 2, dtype.fraction))
        self._inner = _fixed(_RATIO_RANGE + root_bits, dtype.fraction)
        self._product = _fixed(2 * _RATIO_RANGE + curvature_bits, 2 * dtype.fraction - STEERING_BITS)
        self._gradient, self._parts = gradient, [self._held(direction)]
        self._updates: Matrix | None = None  # rows s, u, s, u, ...
        self._latest: Matrix | None = None  # two more, as columns

    def learn(self, step: SecretArray) -> None:
        """The step that was taken. Straight after an opening to the servers, this takes no round trip."""
        direction = sum_within(self._parts, self._vector)
        latest = None if self._latest is None else with_room(self._latest.T)
        self._direction = with_room(direction)
        self._step = self._held(step).astype(self._vector)
        if latest is not None:
            self._updates = latest if self._updates is None else joined(self._updates, latest)

    def next_direction(self, gradient: SecretArray, plain: SecretArray) -> tuple[list[Matrix], SecretArray]:
        """Parts that add up to it, and its gain. `plain` is the fixed inverse times the new `gradient`."""
        direction = self._held(plain).astype(self._vector)
        known = joined(self._step[None], self._direction[None], direction[None])
        products = product_within(known, stack([self._gradient, gradient]).T, self._product)
        direction, correction = self._corrected(direction, gradient)
        basis = joined(self._step[None], (self._direction - direction).astype(self._vector)[None])
        basis = with_room(basis)
        products = joined(products.reshape(-1), correction)
        products = garbled(product_within(products, _COMBINATIONS.T, self._product), self._product)
        update, change, gain = _coefficients(products, self._bits)
        self._latest = product_within(basis.T, update.T, self._row)
        self._gradient, self._parts = gradient, [direction, product_within(basis.T, change, self._vector)]
        return self._parts, gain

    def _corrected(self, plain: Matrix, gradient: SecretArray) -> tuple[Matrix, Matrix]:
        """H g by the updates so far, and what those add to g.Hg."""
        if self._updates is None:
            return plain, self._held(gradient.session.zeros(1, self._product))
        inner = garbled(product_within(self._updates, gradient, self._inner), self._inner)
        held, swapped = self._held(inner), inner.reshape(-1, 2)[:, ::-1].ravel()
        change = product_within(self._updates.T, swapped, self._vector)
        correction = product_within(held[None], swapped, self._product)
        return sum_within([plain, change], self._vector), correction

    def _held(self, vector: SecretArray) -> Matrix:
        return SharedArray.from_secret(vector) if self._on_shares else vector.copy()


def _coefficients(products: SecretArray, bits: int) -> tuple[SecretArray, SecretArray, SecretArray]:
    """The update's s and u, and its change to the direction, as combinations of the step and H y; the gain.

    With r = 1 / s.y, u is r ((1 + r y.Hy) s / 2 - H y). A power of two near sqrt(s.y) moves from s to u,
    which keeps them of one size however short the step.
    """
    near_one, ratio, scaled_type = _fixed(3, bits), _fixed(_RATIO_RANGE, bits), _fixed(_NORM_RANGE, bits + 4)
    root_bits = (exponent(products[0], POWER) >> 1).astype(Int(7))
    twice = add(root_bits, root_bits, Int(8))
    scaled = ldexp(products[:4], -twice, ratio)  # s.y is now near one, so few bits will do
    sy, sg = scaled[0].astype(near_one), scaled[1]
    r = where(sy > 0, divide(1, sy, near_one), np.nan)
    r_sg, r_yhy, r_ghy = multiply(scaled[1:], r, ratio)
    along = ldexp(r_yhy + 1, -1)
    u_s, along_sg = multiply(along, r, ratio), along * r_sg
    ug = along_sg - r_ghy
    size, u_s, u_hy = (ldexp(each, -root_bits, scaled_type) for each in (1, u_s, -r))
    gained = ldexp(multiply(sg, ug, _fixed(2 * _RATIO_RANGE, 2 * bits)), twice + 1, products.dtype)
    update = stack([size, zeros_like(size), u_s, u_hy]).reshape(2, 2)
    return update, stack([along_sg + ug, -r_sg]), add(products[4], gained, products.dtype)


def _fixed(whole: int, fraction: int) -> Fixed:
    return Fixed(whole + fraction, fraction)
