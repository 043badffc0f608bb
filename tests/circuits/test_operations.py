"""Every operation against Python's integers and fractions. None stands for NaN."""

import itertools
import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest

from circuits import Bool, Constant, Fixed, Int, UInt, operation

UNDEFINED = object()
FAR = 1000  # A shift past every width used here.


def root(square, result):
    """A value that rounds as the square root does."""
    scale = 1 << result.fraction + 1
    return Fraction(math.isqrt(math.floor(square * scale * scale)), scale)


def scaled(x, power):
    return x * Fraction(2) ** int(max(-FAR, min(power, FAR)))


def amount(n):
    return FAR if n < 0 else n


def shift_right(x, n, result):
    return scaled(math.floor(scaled(x, result.fraction - amount(n))), -result.fraction)


PLAIN = {
    "add": (2, operator.add),
    "sub": (2, operator.sub),
    "mul": (2, operator.mul),
    "muladd": (3, lambda a, b, c: a * b + c),
    "neg": (1, operator.neg),
    "abs": (1, abs),
    "div": (2, lambda a, b: a / b if b else UNDEFINED),
    "floordiv": (2, lambda a, b: a // b if b else UNDEFINED),
    "mod": (2, lambda a, b: a % b if b else UNDEFINED),
    "rounddiv": (2, lambda a, b: round(a / b) if b else UNDEFINED),
    "floor": (1, math.floor),
    "ceil": (1, math.ceil),
    "trunc": (1, math.trunc),
    "sign": (1, lambda a: (a > 0) - (a < 0)),
    "popcount": (1, lambda a: int(a).bit_count()),
    "min": (2, min),
    "max": (2, max),
    "cast": (1, lambda a: a),
    "shl": (2, lambda a, n: scaled(a, amount(n))),
    "ldexp": (2, scaled),
    "and": (2, lambda a, b: int(a) & int(b)),
    "or": (2, lambda a, b: int(a) | int(b)),
    "xor": (2, lambda a, b: int(a) ^ int(b)),
}
COMPARISONS = {"lt": operator.lt, "le": operator.le, "eq": operator.eq, "ne": operator.ne}
ARITY = {name: arity for name, (arity, _) in PLAIN.items()} | dict.fromkeys(COMPARISONS, 2)
ARITY |= {"select": 3, "shr": 2, "isnan": 1, "sqrt": 1, "rsqrt": 1, "exponent": 1, "not": 1}
INTEGER_OPERANDS = {
    "and": (0, 1),
    "or": (0, 1),
    "xor": (0, 1),
    "not": (0,),
    "popcount": (0,),
    "shl": (1,),
    "shr": (1,),
    "ldexp": (1,),
}
NEVER_BOOL = {"div", "sqrt", "rsqrt", "shl", "shr", "ldexp"}


def exact(name, values, dtypes, result):
    x = values[0]
    if name == "select":
        return values[2] if x == 0 else values[1]
    if name == "isnan":
        return int(x is None)
    if any(value is None for value in values):
        return int(name == "ne") if name in COMPARISONS else None
    if name in COMPARISONS:
        return int(COMPARISONS[name](*values))
    if name in PLAIN:
        return PLAIN[name][1](*values)
    return {
        "sqrt": lambda: root(x, result) if x >= 0 else UNDEFINED,
        "rsqrt": lambda: root(1 / x, result) if x > 0 else UNDEFINED,
        "shr": lambda: shift_right(*values, result),
        "exponent": lambda: int(scaled(x, dtypes[0].fraction)).bit_length() - dtypes[0].fraction,
        "not": lambda: -1 - x if dtypes[0].signed else 2 ** dtypes[0].bits - 1 - x,
    }[name]()


def wires_of(value, result):
    size = 1 << result.bits
    if isinstance(result, Fixed):
        if value is None or value is UNDEFINED:
            return size
        raw = (2 * value * (1 << result.fraction) + 1) // 2
        return raw % size if -size <= 2 * raw < size else size
    if value is UNDEFINED:
        return 0
    if isinstance(result, Bool):
        return int(value != 0)
    return size // 2 * result.signed if value is None else math.trunc(value) % size


def value_of(wires, dtype):
    if wires >> dtype.bits:
        return None
    negative = dtype.signed and wires >> dtype.bits - 1
    return Fraction(wires - (negative << dtype.bits), 1 << dtype.fraction)


def check(evaluate, name, operands, result, cases):
    """`cases` holds a bit pattern for each secret operand."""
    dtypes = [getattr(operand, "dtype", operand) for operand in operands]
    (outputs,) = evaluate(
        operation(name, operands, result), *map(list, zip(*cases, strict=True)), count=len(cases)
    )
    for case, output in zip(cases, outputs, strict=True):
        secrets = iter(case)
        values = [
            Fraction(x.raw, 1 << x.dtype.fraction) if isinstance(x, Constant) else value_of(next(secrets), x)
            for x in operands
        ]
        assert output == wires_of(exact(name, values, dtypes, result), result), (operands, result, values)


def all_patterns(dtype):
    nans = [1 << dtype.bits, (2 << dtype.bits) - 1] if isinstance(dtype, Fixed) else []
    return [*range(1 << dtype.bits), *nans]


def random_pattern(rng, dtype):
    if isinstance(dtype, Fixed) and rng.random() < 0.03:
        return 1 << dtype.bits | rng.getrandbits(dtype.bits)
    length = rng.choice([dtype.bits, dtype.bits - 1, rng.randint(0, dtype.bits), rng.randint(0, 7)])
    magnitude = rng.choice([rng.getrandbits(length), rng.getrandbits(length), 1 << length, (1 << length) - 1])
    return rng.choice([magnitude, -magnitude]) % (1 << dtype.bits)


def random_type(rng, most, fixed=True, boolean=True):
    bits = rng.randint(1, most)
    choices = [Int(bits), Int(bits), UInt(bits), UInt(bits)] + [Bool()] * boolean
    return rng.choice(choices + [Fixed(bits, rng.randint(0, bits + 2))] * 6 * fixed)


def random_signature(rng, name, most):
    operands = []
    for position in range(ARITY[name]):
        dtype = random_type(rng, most, fixed=position not in INTEGER_OPERANDS.get(name, ()))
        raw = value_of(random_pattern(rng, dtype) % (1 << dtype.bits), dtype) * (1 << dtype.fraction)
        operands.append(Constant(dtype, int(raw)) if rng.random() < 0.2 else dtype)
    return tuple(operands), random_type(rng, most + 3, boolean=name not in NEVER_BOOL)


def secret(operands):
    return [operand for operand in operands if not isinstance(operand, Constant)]


@pytest.mark.parametrize("name", ARITY)
def test_every_input_at_small_widths(evaluate, name):
    rng = random.Random(name)
    for _ in range(40):
        operands, result = random_signature(rng, name, {1: 7, 2: 4, 3: 3}[ARITY[name]])
        check(evaluate, name, operands, result, list(itertools.product(*map(all_patterns, secret(operands)))))


@pytest.mark.parametrize("name", ARITY)
def test_random_inputs_at_large_widths(evaluate, name):
    rng = random.Random(name)
    for most in [12] * 8 + [40] * 6 + [130] * 4:
        operands, result = random_signature(rng, name, most)
        cases = [[random_pattern(rng, dtype) for dtype in secret(operands)] for _ in range(60)]
        check(evaluate, name, operands, result, cases)


Q = Fixed(48, 24)


@pytest.mark.parametrize(
    ("name", "operands", "result", "most_ands"),
    [
        ("add", (Int(64), Int(64)), Int(64), 63),
        ("sub", (UInt(64), UInt(64)), UInt(64), 63),
        ("lt", (Int(64), Int(64)), Bool(), 64),
        ("lt", (UInt(64), UInt(64)), Bool(), 64),
        ("mul", (Int(64), Int(64)), Int(64), 2200),
        ("mul", (UInt(64), UInt(64)), UInt(64), 2200),
        ("mul", (Int(64), Int(64)), Int(128), 4224),
        ("mul", (Int(200), Int(200)), Int(400), 30000),
        ("mul", (Int(256), UInt(256)), Int(256), 32000),
        ("mul", (Int(64), Constant(Int(64), 2**40 - 1)), Int(64), 64),
        ("muladd", (Int(64), Int(96), Int(170)), Int(170), 6000),
        ("div", (Int(64), Int(64)), Int(64), 3500),
        ("mod", (UInt(64), UInt(64)), UInt(64), 3500),
        ("mul", (Q, Q), Q, 2500),
        ("div", (Q, Q), Q, 3000),
        ("div", (Q, Constant(Q, 8 << 24)), Q, 100),
        ("sqrt", (Q,), Q, 1100),
        ("rsqrt", (Fixed(64, 40),), Fixed(64, 40), 9500),
        ("ldexp", (Fixed(96, 40), Int(10)), Fixed(64, 56), 1300),
        ("exponent", (Fixed(320, 100),), Int(12), 660),
        ("add", (UInt(2048), UInt(2048)), UInt(2048), 2047),
    ],
)
def test_common_circuits_are_right_and_small(evaluate, name, operands, result, most_ands):
    rng = random.Random(1)
    cases = [[random_pattern(rng, dtype) for dtype in secret(operands)] for _ in range(400)]
    check(evaluate, name, operands, result, cases)
    assert operation(name, operands, result).and_gates <= most_ands


@pytest.mark.parametrize(("dtype", "native"), [(Int(8), np.int8), (UInt(8), np.uint8)])
@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("mul", np.multiply),
        ("sub", np.subtract),
        ("floordiv", np.floor_divide),
        ("mod", np.remainder),
        ("shl", np.left_shift),
        ("shr", np.right_shift),
    ],
)
def test_bytes_behave_as_in_numpy(evaluate, name, function, dtype, native):
    a, b = np.indices((256, 256)).reshape(2, -1).astype(native)
    with np.errstate(all="ignore"):
        expected = function(a, b).astype(np.uint8).tolist()
    assert evaluate(operation(name, (dtype, dtype), dtype), a, b) == [expected]


@pytest.mark.parametrize(
    ("name", "operands", "result", "message"),
    [
        ("cube", (Q, Q), Q, "unknown operation 'cube'"),
        ("add", (Q,), Q, "takes 2"),
        ("add", (Q, 3), Q, "types or constants"),
        ("xor", (Int(8), Q), Q, "operand 2 of xor must be an integer"),
        ("div", (Q, Q), Bool(), "cannot give a bool"),
    ],
)
def test_misuse_is_named(name, operands, result, message):
    with pytest.raises((TypeError, ValueError), match=message):
        operation(name, operands, result)


def test_a_constant_must_fit_its_type():
    with pytest.raises(ValueError, match="does not fit int8"):
        Constant(Int(8), 128)
