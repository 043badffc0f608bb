"""Residues against Python's integers."""

import operator
import random

import numpy as np
import pytest
from plain_residues import to_ints

from gc_engine.kernels.residues import Residues, concatenate, stack

WIDTHS = [1, 7, 63, 64, 65, 128, 176, 192, 255, 256, 300, 1024]


def integers(seed, shape, bits):
    """Signed, and half of them extreme."""
    rng, half = random.Random(seed), 1 << bits - 1
    extremes = [0, -1, -half, half - 1]
    values = [rng.choice([rng.randrange(-half, half), rng.choice(extremes)]) for _ in np.ndindex(shape)]
    return np.array(values, object).reshape(shape)


def same(x, expected):
    expected = np.array(expected, object)
    assert x.shape == expected.shape
    assert to_ints(x).ravel().tolist() == [value % 2**x.bits for value in expected.flat]


@pytest.mark.parametrize("bits", WIDTHS)
def test_arithmetic_broadcasts_and_takes_integers(bits):
    a, b = integers(1, (5, 1, 3), bits), integers(2, (4, 3), bits)
    x, y, small = Residues.from_ints(a, bits), Residues.from_ints(b, bits), np.array([-(2**63), -1, 5])
    for operation in (operator.add, operator.sub, operator.mul):
        same(operation(x, y), operation(a, b))
        same(operation(x, -(3**99)), operation(a, -(3**99)))
        same(operation(small, y), operation(small.astype(object), b))
    same(-x, -a)
    for axis in (None, 0, -1):
        same(x.sum(axis), a.sum(axis))


@pytest.mark.parametrize("bits", WIDTHS)
@pytest.mark.parametrize(
    "shapes",
    [((3, 5), (5, 19)), ((5,), (2, 5, 3)), ((2, 3, 5), (5,)), ((4,), (4,)), ((2, 1, 3, 2), (3, 2, 4))],
)
def test_matrix_products(bits, shapes):
    a, b = integers(3, shapes[0], bits), integers(4, shapes[1], bits)
    same(Residues.from_ints(a, bits) @ Residues.from_ints(b, bits), a @ b)


def test_empty_products():
    same(Residues.zeros((2, 0), 70) @ Residues.zeros((0, 3), 70), [[0] * 3] * 2)
    assert (Residues.zeros((0, 2), 70) @ Residues.zeros((2, 3), 70)).shape == (0, 3)


@pytest.mark.parametrize("bits", WIDTHS)
def test_shifts_and_resizing(bits):
    a = integers(5, (12, 1), bits)
    amounts = np.array([-5000, -bits, 1 - bits, -65, -64, -63, -1, 0, 1, 63, 64, 65, bits - 1, bits, 5000])
    x = Residues.from_ints(a, bits)
    for signed, values in ((True, a), (False, a % 2**bits)):
        same(x.shift(amounts, signed), values * 2 ** (amounts.astype(object) + 5000) >> 5000)
        for width in WIDTHS:
            same(x.resize(width, signed), values)
    same(x << 3, a << 3)
    same(x >> np.uint8(3), a % 2**bits >> 3)


@pytest.mark.parametrize("bits", WIDTHS)
def test_conversions(bits):
    a = integers(6, (3, 4), bits).T
    x = Residues.from_ints(a.T, bits).T
    assert to_ints(x, signed=True).tolist() == a.tolist()
    assert x.to_bits().tolist() == [[[v >> i & 1 for i in range(bits)] for v in row] for row in a]
    assert x.to_bytes() == b"".join((v % 2**bits).to_bytes(-(-bits // 8), "little") for v in a.flat)
    same(Residues.from_bits(x.to_bits(), 1024, is_signed=True), a)
    same(Residues.from_bytes(x.to_bytes(), a.shape, bits), a)
    same(Residues.from_bytes(b"\xff" * x.byte_size, a.shape, bits), np.full(a.shape, -1))


def test_indexing_follows_numpy():
    a = integers(7, (3, 4, 4), 100)
    x = Residues.from_ints(a, 100)
    for key in (1, (..., 2), (slice(1, None), None, [0, 3]), ([0, 1], slice(None), [2, 3]), a > 0):
        same(x[key], a[key])
    same(x.tril(-1), np.tril(a, -1))
    same(x.triu(1), np.triu(a, 1))
    same(x.diagonal(), a.diagonal(0, 1, 2))
    same(x.T.reshape(-1, 6), a.swapaxes(1, 2).reshape(-1, 6))
    same(concatenate([x, -x], -1), np.concatenate([a, -a], -1))
    same(stack([x, -x], -1), np.stack([a, -a], -1))
    x[0, 1:][..., 2] = a[0, 1:][..., 2] = -7
    same(x, a)


def test_random_residues_are_new_and_fill_their_bits():
    x, y = Residues.random(4000, 131), Residues.random(4000, 131)
    assert len({*to_ints(x), *to_ints(y)}) == 8000
    assert np.abs(x.to_bits().mean(0) - 0.5).max() < 0.07
    assert max(to_ints(x)) < 2**131


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda x: x + x.resize(65), ValueError, "do not mix"),
        (lambda x: x @ x, ValueError, "cannot multiply"),
        (lambda x: x * 1.5, TypeError, "float"),
        (lambda x: x.shift(1.5), TypeError, "integers"),
        (lambda x: x.resize(4097), ValueError, "1 to 4096 bits"),
        (lambda x: x.sum(2), ValueError, "no axis"),
        (lambda x: x[0, 0, 0], IndexError, "too many"),
        (lambda x: Residues.from_bytes(b"abc", 2, 16), ValueError, "not 3 bytes"),
    ],
)
def test_misuse_is_refused(action, error, message):
    with pytest.raises(error, match=message):
        action(Residues.zeros((2, 3), 64))
