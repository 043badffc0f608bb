import ctypes
import ctypes.util
import random

import numpy as np
import pytest
from gmpy2 import mpz

from gc_engine.kernels.montgomery import Kernel, available_lanes, digit_shape
from gc_engine.paillier import powers as module
from gc_engine.paillier.in_lanes import LaneComb
from gc_engine.paillier.powers import Power, powers

# The longest root for each width of digit, the next one, and the longest in the digits of the usual keys.
LIMITS = [1219, 1220, 2527, 2528, 4992, 4993, 1031, 2067]
each_kernel = pytest.mark.parametrize("width", available_lanes())


@pytest.fixture(params=[*available_lanes(), 1])
def lanes(request, monkeypatch):
    """Each kernel of this processor, and none."""
    monkeypatch.setattr(module, "batch_size", lambda: request.param)
    return request.param


def check(cases):
    found = powers([Power(*map(mpz, case)) for case in cases])
    assert found == [pow(base, exponent, root**2) for base, exponent, root in cases]


@pytest.mark.parametrize("bits", [2, 108, 109, 1024, 1536, 2048, 2348, 2349, 3072, 8192, *LIMITS])
def test_powers_match_python_up_to_each_limit_of_the_digits(lanes, bits):
    rng, full = random.Random(bits), 2**bits - 1
    roots = [full, 2 ** (bits - 1) + 1, *(rng.getrandbits(bits) | 1 for _ in range(6))]
    bases = [full**2 - 1, *(rng.getrandbits(2 * bits + 5) for _ in range(7))]
    cases = [(base, rng.getrandbits(12), root) for base, root in zip(bases, roots, strict=True)]
    check(cases)
    check(cases[:2])


def test_each_lane_has_its_own_base_exponent_and_modulus(lanes):
    rng = random.Random(1)
    edges = [(0, 0, 7), (0, 5, 7), (7, 1, 7), (7, 2, 7), (48, 2**64 - 1, 7), (-3, 3, 11), (5, 3, 1)]
    check(
        edges + [(rng.getrandbits(600), rng.getrandbits(n), rng.getrandbits(n) | 1) for n in range(1, 300, 9)]
    )
    check([(5, 0, 9)] * 8)


def test_whole_exponents_match_python(lanes):
    rng = random.Random(2)
    check([(rng.getrandbits(2048), rng.getrandbits(1024), rng.getrandbits(1024) | 1) for _ in range(10)])


def test_every_size_of_batch_matches_python(lanes):
    """A batch that ends by filling half the lanes, or fewer, takes two for each residue."""
    rng = random.Random(5)
    for count in range(14):
        check([(rng.getrandbits(400), rng.getrandbits(40), rng.getrandbits(200) | 1) for _ in range(count)])


def test_a_double_holds_every_column_exactly():
    for root_bits in range(1, 8193):
        digits, bits = digit_shape(root_bits)
        half = 2 ** (bits - 1)
        assert digits * bits >= root_bits + bits + 3
        assert (digits + 1) * (half**2 + half) < 2 ** (51 + bits)  # a sum keeps the exponent of its rounder
        carry = 3 * digits * half // 2 + 2 ** (54 - bits)
        assert 3 * digits * half + carry + half < 2**53
    assert [digit_shape(root_bits)[1] for root_bits in LIMITS[:6]] == [47, 46, 46, 45, 45, 44]


def signed(kernel, digits):
    return [int.from_bytes(data, "little", signed=True) for data in kernel.to_bytes(digits)]


@each_kernel
def test_numbers_go_to_digits_and_back(width):
    kernel, rng = Kernel(width, 1024), random.Random(3)
    top, half = kernel.digits * kernel.bits - 2, 2 ** (kernel.bits - 1)
    numbers = [0, 1, half - 1, half, 2**top - 1, 2**top, *(rng.getrandbits(top) for _ in range(20))]
    digits = kernel.to_digits(numbers)
    assert abs(digits).max() == half
    assert [sum(int(digit) << kernel.bits * i for i, digit in enumerate(row)) for row in digits] == numbers
    assert signed(kernel, digits) == numbers
    assert signed(kernel, -digits) == [-number for number in numbers]


@each_kernel
@pytest.mark.parametrize("root_bits", [1024, 2048, 3072, 8192, *LIMITS])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("paired", [False, True])
def test_the_largest_digits_lose_nothing(width, root_bits, sign, paired):
    """Their products have the largest high parts, and the largest low parts, all of one sign."""
    kernel = Kernel(width, root_bits)
    half, radix = 2 ** (kernel.bits - 1), 2 ** (kernel.digits * kernel.bits)
    modulus = np.array([0, *[sign * half] * (kernel.digits - 2), half // 4 - 1], float)
    fills = [half, -half, half - 1, 1 - half, half - 2 ** (kernel.bits // 2), half // 2 + 1]
    table = np.array([[[*[fill] * (kernel.digits - 1), half // 8]] * 2 for fill in fills], float)
    root = signed(kernel, modulus)[0] - 1
    square, inverse = mpz(root) ** 2, pow(mpz(radix), -1, root**2)

    def values(residues):
        halves = signed(kernel, residues)
        assert max(map(abs, halves)) < root and abs(residues).max() <= half
        return [(a + b * root) % square for a, b in zip(halves[::2], halves[1::2], strict=True)]

    def products(choices, squarings):
        batches = [[row] * (1 if paired else width) for row in choices]
        return values(np.array([kernel.products(modulus, table, batch, squarings)[0] for batch in batches]))

    given, pairs = values(table), list(np.ndindex(len(fills), len(fills)))
    assert products(pairs, [0, 0]) == [given[i] * given[j] * inverse % square for i, j in pairs]
    assert products(np.ndindex(len(fills)), [1]) == [value * value * inverse % square for value in given]


@each_kernel
@pytest.mark.parametrize("bits", [5, 2048, 3072, 8192])
@pytest.mark.parametrize(("group", "groups", "rows"), [(1, 1, 1), (3, 1, 4), (2, 3, 1), (4, 2, 3)])
def test_a_comb_matches_python(width, bits, group, groups, rows):
    rng, length = random.Random(bits), group * groups * rows
    n, base = rng.getrandbits(bits) | 2 ** (bits - 1) | 1, rng.getrandbits(2 * bits)
    exponents = [0, 1, 2**length - 1, *(rng.getrandbits(length) for _ in range(6))]
    exponent_bits = np.array([[exponent >> i & 1 for i in range(length)] for exponent in exponents])
    subsets = exponent_bits.reshape(-1, groups, group, rows).transpose(0, 3, 1, 2)[:, ::-1] @ 2 ** np.arange(
        group
    )
    comb = LaneComb(mpz(n), mpz(base), group, groups, rows, width)
    assert comb.powers(subsets) == [pow(base, exponent, n * n) for exponent in exponents]


@each_kernel
def test_the_programs_rounding_mode_does_not_matter_and_is_kept(width):
    library, upward = ctypes.CDLL(ctypes.util.find_library("m")), 0x800
    kernel, rng, one, tiny = Kernel(width, 1024), random.Random(4), 1.0, 1e-30
    numbers = kernel.to_digits([1 << 1060, *(rng.getrandbits(1060) for _ in range(4))])

    def both():
        powers = kernel.powers([numbers], [[201]])
        return powers.tolist(), kernel.products(numbers[0], powers, [[0, 0]], [1, 1]).tolist()

    expected = both()
    library.fesetround(upward)
    try:
        assert both() == expected and one + tiny > one
    finally:
        library.fesetround(0)


@each_kernel
def test_a_misshapen_batch_is_refused(width):
    kernel = Kernel(width, 100)
    modulus, table = np.zeros(kernel.digits), np.zeros((3, 2, kernel.digits))
    with pytest.raises(ValueError, match="no kernel"):
        Kernel(3, 100)
    for shape in (1, 4, kernel.digits), (1, 5, kernel.digits + 1), (1, 5, 0), (2, 5, kernel.digits):
        with pytest.raises(ValueError, match="do not match"):
            kernel.powers(np.ones(shape), [[1]])
    for wrong in (
        (modulus[1:], table, [[0]], [0]),
        (modulus, table[:, :1], [[0]], [0]),
        (modulus, table, [[3]], [0]),
        (modulus, table, [[0, 0]], [0]),
        (modulus, table, [[]], []),
    ):
        with pytest.raises(ValueError, match="do not match"):
            kernel.products(*wrong)


def test_repr_shows_no_secret():
    assert repr(Power(mpz(3), mpz(4), mpz(5))) == "<Power>"
