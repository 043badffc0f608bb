"""BFGS corrections to a fixed inverse Hessian, in secret.

The inner products would reveal the pooled Hessian, so none is opened. Each update is kept in its
additive form, s u' + u s'. Applying all of them then takes two matrix products, where the usual
two-loop recursion takes four sequential ones for each update.
"""

from circuits import Fixed
from gc_engine import SecretArray, SharedArray, exponent, ldexp, multiply, rsqrt, stack, zeros_like
from privlogit.protocol.fixed_point import SCALAR
from privlogit.server.error_scale import POWER
from privlogit.server.linalg.matrices import Matrix, garbled, joined, product_within, with_room

STEERING_BITS = 20  # all that a direction needs: the next gradient corrects its errors
_RATIO_RANGE = 24  # bits before the point of y'Hy / s'y, and of an inner product if the Hessian is near one
_SHORTEST = 26  # halvings of a step's length in the Hessian's norm, by which BFGS has long handed over
_NORM_RANGE = 44  # bits before the point of 1 / sqrt(s'y)
_GUARD_BITS = 8  # above a direction's type, so that an overflow on shares shows


class Bfgs:
    """Directions for the steps that follow a Newton step, good to about `bits` bits in the Hessian's norm.

    The Hessian is below 2**curvature_bits. With `on_shares`, every vector but the gradient is kept in shares.
    """

    def __init__(
        self,
        gradient: SecretArray,
        direction: SecretArray,
        bits: int = 56,
        curvature_bits: int = 0,
        on_shares: bool = False,
    ) -> None:
        self._bits, self._on_shares = bits, on_shares
        self._gradient, self._direction = gradient, self._held(direction)
        self._updates: Matrix | None = None  # rows s, u, s, u, ...
        step, root_bits = direction.dtype, curvature_bits // 2
        whole, fraction = step.bits - step.fraction, min(bits + root_bits + _SHORTEST, step.fraction)
        self._vector = _fixed(whole + _GUARD_BITS, fraction)
        self._row = _fixed(whole, min(bits + root_bits + 2, fraction))
        self._inner = _fixed(_RATIO_RANGE // 2 + root_bits, fraction)
        self._product = _fixed(_RATIO_RANGE + curvature_bits, SCALAR.fraction)

    def next_direction(self, step: SecretArray, gradient: SecretArray, plain: SecretArray) -> SecretArray:
        """Learn from `step`, which led to `gradient`; `plain` is the fixed inverse times that gradient."""
        direction, taken = self._held(plain), self._held(step)
        if self._updates is not None:
            inner = garbled(product_within(self._updates, gradient, self._inner), self._inner)
            direction += product_within(self._updates.T, inner.reshape(-1, 2)[:, ::-1].ravel(), self._vector)
        direction = direction.astype(self._vector)
        basis = joined(taken[None], (self._direction - direction)[None]).astype(self._vector)
        products = garbled(
            product_within(basis, stack([self._gradient, gradient]).T, self._product), self._product
        )
        products[:, 0] -= products[:, 1]
        rows = product_within(basis.T, _coefficients(products, self._bits).T, self._vector).T
        self._gradient, self._direction = gradient, (direction + rows[2]).astype(self._vector)
        update = with_room(rows[:2].astype(self._row))
        found = garbled(self._direction, plain.dtype)
        self._updates = update if self._updates is None else joined(self._updates, update)
        return found

    def _held(self, vector: SecretArray) -> Matrix:
        return SharedArray.from_secret(vector) if self._on_shares else vector.copy()


def _coefficients(products: SecretArray, bits: int) -> SecretArray:
    """The update's s, its u, and its change to the direction, each as a combination of the step and H y.

    `products` holds those two times y, the change of gradient, and times the gradient. Dividing s and u
    by sqrt(s'y) keeps them of one size however short the step.
    """
    near_one, ratio, result = _fixed(3, bits), _fixed(_RATIO_RANGE, bits), _fixed(_NORM_RANGE, bits + 4)
    root_bits = exponent(products[0, 0], POWER) >> 1
    scaled = ldexp(products, -2 * root_bits, ratio).ravel()  # s'y is now near one, so few bits will do
    norm = rsqrt(scaled[0].astype(near_one), near_one)
    sg, yhy, hyg = multiply(scaled[1:], norm * norm, ratio)
    along = ldexp(yhy + 1, -1)
    size, u_s = ldexp(stack([norm.astype(ratio), multiply(along, norm, ratio)]), -root_bits, result)
    change_s, change_hy = stack([ldexp(along * sg, 1) - hyg, -sg]).astype(result)
    return stack([size, zeros_like(size), u_s, -size, change_s, change_hy]).reshape(3, 2)


def _fixed(whole: int, fraction: int) -> Fixed:
    return Fixed(whole + fraction, fraction)
