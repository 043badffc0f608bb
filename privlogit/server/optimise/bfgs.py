"""BFGS corrections to a fixed inverse Hessian, in secret.

The inner products would reveal the pooled Hessian, so none is opened. Each update is kept in its
additive form, s u' + u s'. Applying all of them then takes two matrix products, where the usual
two-loop recursion takes four sequential ones for each update.
"""

from circuits import Fixed
from gc_engine import SecretArray, SharedArray, add, exponent, ldexp, multiply, rsqrt, stack, zeros_like
from privlogit.protocol.fixed_point import SCALAR
from privlogit.server.error_scale import POWER
from privlogit.server.linalg.matrices import Matrix, garbled, joined, product_within

STEERING_BITS = 24  # all that a direction needs: the next gradient corrects its errors
_RATIO_RANGE = 24  # bits before the point of y'Hy / s'y
_SHORTEST = 44  # halvings of a step's length in the Hessian's norm
_GUARD_BITS = 8  # above a direction's type, so that an overflow on shares shows


class Bfgs:
    """Directions for the steps that follow a Newton step, good to about `bits` bits in the Hessian's norm.

    `curvature_bits` bounds the Hessian by 2**this. With `on_shares`, the updates are kept in shares.
    """

    def __init__(
        self,
        gradient: SecretArray,
        direction: SecretArray,
        bits: int = 56,
        curvature_bits: int = 0,
        on_shares: bool = False,
    ) -> None:
        self._gradient, self._direction = gradient, direction
        self._bits, self._on_shares = bits, on_shares
        self._updates: Matrix | None = None  # rows s, u, s, u, ...
        step = direction.dtype
        whole, fraction = step.bits - step.fraction, min(bits + curvature_bits // 2 + 2, step.fraction)
        self._row = Fixed(whole + fraction, fraction)
        self._guarded = Fixed(step.bits + _GUARD_BITS, step.fraction)
        self._inner = Fixed(step.fraction + _RATIO_RANGE // 2 + curvature_bits // 2, step.fraction)

    def next_direction(self, step: SecretArray, gradient: SecretArray, plain: SecretArray) -> SecretArray:
        """Learn from `step`, which led to `gradient`; `plain` is the fixed inverse times that gradient."""
        direction = plain
        if self._updates is not None:
            inner = self._times(self._updates, gradient, self._inner).reshape(-1, 2)[:, ::-1].ravel()
            direction = add(plain, self._times(self._updates.T, inner, self._guarded), plain.dtype)
        pair = stack([step, self._direction - direction])
        basis = SharedArray.from_secret(pair) if self._on_shares else pair
        products = self._times(basis, stack([self._gradient - gradient, gradient]).T, SCALAR)
        rows = product_within(basis.T, _coefficients(products, self._bits).T, self._guarded).T
        update = rows[:2].astype(self._row)
        self._updates = update if self._updates is None else joined([self._updates, update])
        self._gradient = gradient
        self._direction = add(direction, garbled(rows[2], self._guarded), plain.dtype)
        return self._direction

    def _times(self, matrix: Matrix, x: SecretArray, dtype: Fixed) -> SecretArray:
        return garbled(product_within(matrix, x, dtype), dtype)


def _coefficients(products: SecretArray, bits: int) -> SecretArray:
    """The update's s, its u, and its change to the direction, each as a combination of the step and H y.

    `products` holds those two times y, the change of gradient, and times the gradient. Dividing s and u
    by sqrt(s'y) keeps them of one size however short the step.
    """
    near_one, ratio = Fixed(bits + 3, bits), Fixed(bits + _RATIO_RANGE, bits)
    result = Fixed(bits + 4 + _SHORTEST, bits + 4)
    root_bits = exponent(products[0, 0], POWER) >> 1
    scaled = ldexp(products, -2 * root_bits, ratio).ravel()  # s'y is now near one, so few bits will do
    norm = rsqrt(scaled[0].astype(near_one), near_one)
    sg, yhy, hyg = multiply(scaled[1:], norm * norm, ratio)
    along = ldexp(yhy + 1, -1)
    size, u_s = ldexp(stack([norm.astype(ratio), multiply(along, norm, ratio)]), -root_bits, result)
    change_s, change_hy = stack([ldexp(along * sg, 1) - hyg, -sg]).astype(result)
    return stack([size, zeros_like(size), u_s, -size, change_s, change_hy]).reshape(3, 2)
