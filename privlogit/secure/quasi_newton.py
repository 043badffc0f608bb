"""BFGS corrections to a fixed inverse Hessian, inside the circuit.

The inner products would reveal the pooled Hessian, so none is opened. Each update is kept in its
additive form, s u' + u s'. Applying all of them then takes two matrix products, where the usual
two-loop recursion takes four sequential ones for each update.
"""

from gc_engine import SecretArray, concatenate, matmul, multiply, rsqrt, stack
from privlogit.formats import SCALAR


class QuasiNewton:
    """Directions for the steps that follow a Newton step."""

    def __init__(self, gradient: SecretArray, direction: SecretArray) -> None:
        self._gradient = gradient
        self._direction = direction
        self._left = self._right = direction.session.zeros((0, len(direction)), direction.dtype)

    def next_direction(self, step: SecretArray, gradient: SecretArray, plain: SecretArray) -> SecretArray:
        """Learn from `step`, which led to `gradient`; `plain` is the fixed inverse times that gradient."""
        direction = _correct(plain, self._left, self._right, gradient)
        pair = _update(step, self._gradient - gradient, self._direction - direction)
        self._left = concatenate([self._left, pair])
        self._right = concatenate([self._right, pair[::-1]])
        self._gradient = gradient
        self._direction = _correct(direction, pair, pair[::-1], gradient)
        return self._direction


def _update(s: SecretArray, y: SecretArray, hy: SecretArray) -> SecretArray:
    """The rows (s, u) of the update for step s and gradient change y, where hy is the inverse times y.

    Dividing both rows by sqrt(s'y) keeps them of one size however short the step.
    """
    both = stack([s, hy])
    products = matmul(both, y, SCALAR)
    norm = rsqrt(products[:1], SCALAR)
    ratio = matmul(matmul(products[1:, None], norm, SCALAR), norm, SCALAR)
    along = multiply(ratio + 1, 0.5, SCALAR)
    scaled = matmul(both[:, :, None], norm, s.dtype)
    u = matmul(scaled[0, :, None], -along[None], s.dtype, subtract_from=-scaled[1])
    return stack([scaled[0], u])


def _correct(
    direction: SecretArray, left: SecretArray, right: SecretArray, gradient: SecretArray
) -> SecretArray:
    return matmul(matmul(right, gradient, direction.dtype), left, direction.dtype, add=direction)
