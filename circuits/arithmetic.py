"""The arithmetic operations, on exact values.

Each takes the result's type so as to compute no more than rounding into it needs. None looks at the
operands' NaN flags: `operation` carries those across.
"""

from circuits import adders, quotients, shifts, words
from circuits.builder import Builder
from circuits.products import add_product, product_bounds
from circuits.rounding import Value, towards_zero
from circuits.types import MAX_BITS, Bool, DType, Fixed
from circuits.words import Word

ONE, MINUS_ONE = Value([1, 0]), Value([1])


def _sum_of_products(builder: Builder, result: DType, *pairs: tuple[Value, Value]) -> Value:
    fraction = max(a.fraction + b.fraction for a, b in pairs)
    excess = max(fraction - result.fraction, 0) if isinstance(result, Fixed) else 0
    terms = adders.Sum(builder)
    low = high = (1 << excess) >> 1  # Half a unit, added here, makes the rounding nearly free.
    terms.add_constant(low)
    products = [(a.word, b.word, fraction - a.fraction - b.fraction) for a, b in pairs]
    for a, b, shift in products:
        least, most = product_bounds(a, b)
        low, high = low + (least << shift), high + (most << shift)
    width = words.signed_width(low, high)
    if fraction == 0 and not isinstance(result, Fixed | Bool):
        width = min(width, result.bits)
    for a, b, shift in products:
        add_product(terms, a, b, shift, width)
    return Value(words.shifted(terms.total(width), -excess), fraction - excess)


def add(builder: Builder, result: DType, a: Value, b: Value) -> Value:
    return _sum_of_products(builder, result, (a, ONE), (b, ONE))


def subtract(builder: Builder, result: DType, a: Value, b: Value) -> Value:
    return _sum_of_products(builder, result, (a, ONE), (b, MINUS_ONE))


def negate(builder: Builder, result: DType, a: Value) -> Value:
    return _sum_of_products(builder, result, (a, MINUS_ONE))


def multiply(builder: Builder, result: DType, a: Value, b: Value) -> Value:
    return _sum_of_products(builder, result, (a, b))


def multiply_add(builder: Builder, result: DType, a: Value, b: Value, c: Value) -> Value:
    return _sum_of_products(builder, result, (a, b), (c, ONE))


def absolute(builder: Builder, result: DType, a: Value) -> Value:
    return Value(adders.absolute(builder, a.word), a.fraction)


def _working_fraction(result: DType) -> int:
    """Rounding to nearest needs only the value rounded down with one bit to spare."""
    return result.fraction + isinstance(result, Fixed)


def _quotient(builder: Builder, a: Value, b: Value, fraction: int, width: int | None) -> quotients.Division:
    common = max(a.fraction, b.fraction + fraction)
    return quotients.divide(builder, a.at(common), b.at(common - fraction), width)


def divide(builder: Builder, result: DType, a: Value, b: Value) -> Value:
    if isinstance(result, Fixed):
        fraction = _working_fraction(result)
        quotient, _, failed = _quotient(builder, a, b, fraction, result.bits + 1)
        return Value(quotient, fraction, undefined=failed)
    quotient, _, failed = _quotient(
        builder, absolute(builder, result, a), absolute(builder, result, b), 0, None
    )
    return Value(adders.negate_if(builder, quotient, builder.xor(a.word[-1], b.word[-1])), undefined=failed)


def floor_divide(builder: Builder, result: DType, a: Value, b: Value) -> Value:
    width = max(result.bits - result.fraction, 0) if isinstance(result, Fixed) else None
    quotient, _, failed = _quotient(builder, a, b, 0, width)
    return Value(quotient, undefined=failed)


def modulo(builder: Builder, result: DType, a: Value, b: Value) -> Value:
    _, remainder, failed = _quotient(builder, a, b, 0, None)
    return Value(remainder, max(a.fraction, b.fraction), undefined=failed)


def round_divide(builder: Builder, result: DType, a: Value, b: Value) -> Value:
    """floor(a / b + 1/2), made even after a tie."""
    common = max(a.fraction, b.fraction)
    top, bottom = a.at(common), b.at(common)
    quotient, remainder, failed = quotients.divide(
        builder, adders.add(builder, [0, *top], bottom), [0, *bottom]
    )
    odd = builder.and_(quotient[0], builder.any(remainder))
    return Value([odd, *words.shifted(quotient, -1)], undefined=failed)


def floor(builder: Builder, result: DType, a: Value) -> Value:
    return Value(a.at(0))


def ceil(builder: Builder, result: DType, a: Value) -> Value:
    return Value(adders.add(builder, a.at(0), [builder.any(a.word[: a.fraction]), 0]))


def trunc(builder: Builder, result: DType, a: Value) -> Value:
    return Value(towards_zero(builder, a))


def sign(builder: Builder, result: DType, a: Value) -> Value:
    return Value([builder.any(a.word), a.word[-1]])


def population_count(builder: Builder, result: DType, a: Value) -> Value:
    """The ones in abs(a), at just under one AND for each bit."""
    bits = adders.absolute(builder, a.word)[:-1]
    ones = adders.Sum(builder)
    for bit in bits:
        ones.add([bit, 0])
    return Value([*ones.total(len(bits).bit_length()), 0])


def square_root(builder: Builder, result: DType, a: Value) -> Value:
    fraction = _working_fraction(result)
    return Value(quotients.square_root(builder, a.at(2 * fraction)), fraction, undefined=a.word[-1])


def reciprocal_root(builder: Builder, result: DType, a: Value) -> Value:
    # floor(sqrt(floor(y))) = floor(sqrt(y)), so rounding the reciprocal down loses nothing.
    fraction = _working_fraction(result)
    width = 2 * result.bits if isinstance(result, Fixed) else None
    positive = Value([*a.word[:-1], 0], a.fraction)
    reciprocal, _, failed = _quotient(builder, ONE, positive, 2 * fraction, width)
    root = quotients.square_root(builder, reciprocal)
    return Value(root, fraction, undefined=builder.or_(failed, a.word[-1]))


def ldexp(builder: Builder, result: DType, a: Value, power: Value) -> Value:
    fraction = _working_fraction(result)
    offset = fraction - a.fraction
    if isinstance(result, Fixed):
        exact = words.bounds(power.word)[0] + offset > 0
        word, wrapped = _scale(builder, a.word, power.word, offset - exact, result.bits + 2 * (not exact))
        return Value(word, fraction - exact, undefined=wrapped)
    if words.bounds(power.word)[0] + offset >= 0:
        return Value(_scale(builder, a.word, power.word, offset, result.bits)[0])
    word, _ = _scale(builder, adders.absolute(builder, a.word), power.word, offset, result.bits)
    return Value(adders.negate_if(builder, word, a.word[-1]))


def _scale(builder: Builder, word: Word, power: Word, offset: int, width: int) -> tuple[Word, int]:
    if (public := words.value_of(power)) is None:
        return shifts.scale(builder, word, power, offset, width)
    word = words.shifted(word, min(public + offset, width))
    return word[:width], adders.exceeds(builder, word, width)


def _shift_amount(amount: Value) -> Word:
    """As in NumPy, a negative amount acts as one past any width."""
    if amount.word[-1] == 0:
        return amount.word
    return [*words.resize(amount.word, max(len(amount.word), MAX_BITS.bit_length() + 3)), 0]


def shift_left(builder: Builder, result: DType, a: Value, amount: Value) -> Value:
    return ldexp(builder, result, a, Value(_shift_amount(amount)))


def shift_right(builder: Builder, result: DType, a: Value, amount: Value) -> Value:
    return Value(shifts.shift_right(builder, a.at(result.fraction), _shift_amount(amount)), result.fraction)


def exponent(builder: Builder, result: DType, a: Value) -> Value:
    return Value(shifts.bit_length(builder, a.word, -a.fraction))
