"""The exponential and its kin against MPFR: within a step of the truth, or NaN where that does not fit."""

import itertools
import random

import gmpy2
import pytest

from circuits import Constant, Fixed, Int, UInt, operation

FUNCTIONS = {
    "exp": gmpy2.exp,
    "expm1": gmpy2.expm1,
    "log": gmpy2.log,
    "log2": gmpy2.log2,
    "log10": gmpy2.log10,
    "log1p": gmpy2.log1p,
    "logistic": lambda x: 1 / (1 + gmpy2.exp(-x)),
    "tanh": gmpy2.tanh,
    "logaddexp": lambda x, y: max(x, y) + gmpy2.log1p(gmpy2.exp(-abs(x - y))),
    "pow": pow,
}
BINARY = ("logaddexp", "pow")


def check(evaluate, name, operands, result, cases):
    """`cases` holds a raw value for each operand. The error before rounding is under a quarter of a step."""
    types = [getattr(operand, "dtype", operand) for operand in operands]
    columns = zip(operands, zip(*cases, strict=True), strict=True)
    groups = [[raw % (1 << x.bits) for raw in column] for x, column in columns if not isinstance(x, Constant)]
    (outputs,) = evaluate(operation(name, operands, result), *groups)
    bound = 0.875 if name == "pow" else 0.75
    with gmpy2.context(precision=600):
        for case, output in zip(cases, outputs, strict=True):
            values = [gmpy2.mpfr(raw) / 2**dtype.fraction for raw, dtype in zip(case, types, strict=True)]
            truth = FUNCTIONS[name](*values) * 2**result.fraction
            if output >> result.bits:
                assert not result.min_raw + bound - 1 <= truth <= result.max_raw + 1 - bound, (operands, case)
            else:
                raw = output - 2 * (output & -result.min_raw)
                assert abs(raw - truth) < bound, (operands, result, case)


def draw(rng, dtype):
    """Of every size, and often near one or within the range in which the exponential varies."""
    size = rng.choice([rng.randint(0, dtype.bits), dtype.fraction + rng.randint(0, 6)])
    raw = rng.choice([0, 0, 1 << dtype.fraction]) + rng.choice([1, 1, -1]) * rng.getrandbits(size)
    return max(dtype.min_raw, min(raw, dtype.max_raw))


def small_type(rng, most):
    bits = rng.randint(1, most)
    return rng.choice([Int(bits), UInt(bits), *[Fixed(bits, rng.randint(0, bits + 2))] * 4])


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("rounds", [3, pytest.param(60, marks=pytest.mark.slow)])
def test_every_input_at_small_widths(evaluate, name, rounds):
    rng = random.Random(f"{name} {rounds}")
    for _ in range(rounds):
        operands = (small_type(rng, 4), small_type(rng, 4)) if name in BINARY else (small_type(rng, 8),)
        cases = itertools.product(*[range(dtype.min_raw, dtype.max_raw + 1) for dtype in operands])
        bits = rng.randint(1, 20)
        check(evaluate, name, operands, Fixed(bits, rng.randint(0, bits + 2)), list(cases))


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(
    ("dtype", "count"),
    [(Fixed(48, 24), 300)]
    + [
        pytest.param(dtype, 5000, marks=pytest.mark.slow)
        for dtype in (Fixed(32, 16), Fixed(48, 24), Fixed(64, 40), Fixed(96, 32), Fixed(200, 150))
    ],
    ids=str,
)
def test_random_inputs_at_large_widths(evaluate, name, dtype, count):
    rng, arity = random.Random(name), 1 + (name in BINARY)
    edges = [
        dtype.min_raw,
        -1 << dtype.fraction,
        -1,
        0,
        1,
        1 << dtype.fraction,
        2 << dtype.fraction,
        dtype.max_raw,
    ]
    cases = [[draw(rng, dtype) for _ in range(arity)] for _ in range(count)]
    check(evaluate, name, (dtype,) * arity, dtype, [*cases, *itertools.product(edges, repeat=arity)])


def test_a_public_base_or_exponent(evaluate):
    rng, real = random.Random(1), Fixed(32, 16)
    third, ten = Constant(Fixed(400, 398), 2**398 // 3), Constant(Int(8), 10)
    check(evaluate, "pow", (real, third), real, [(draw(rng, real), third.raw) for _ in range(100)])
    check(evaluate, "pow", (ten, real), real, [(10, draw(rng, real)) for _ in range(100)])


def test_an_integer_result_is_refused():
    with pytest.raises(TypeError, match="exp gives fixed point, not int32"):
        operation("exp", (Int(32),), Int(32))
