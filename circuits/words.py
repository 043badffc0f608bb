"""Words: integers as lists of bits, and what can be done to them without a gate.

A word is two's complement, least significant bit first, and its last bit repeats for ever. An unsigned
number ends in the constant 0. Gadgets return words wide enough for the exact result, and the builder
drops whatever is not used.
"""

Word = list[int]


def constant(value: int) -> Word:
    return [value >> i & 1 for i in range(signed_width(value, value))]


def value_of(word: Word) -> int | None:
    """The word's value if all its bits are constants."""
    if max(word) > 1:
        return None
    return sum(bit << i for i, bit in enumerate(word)) - (word[-1] << len(word))


def bounds(word: Word) -> tuple[int, int]:
    """Limits that the word's value cannot pass."""
    if (value := value_of(word)) is not None:
        return value, value
    half = 1 << len(word) - 1
    return (-half if word[-1] else 0), half - 1


def signed_width(low: int, high: int) -> int:
    """The length of a word that holds everything from `low` to `high`."""
    return max(~low, high, 0).bit_length() + 1


def resize(word: Word, width: int) -> Word:
    """Wrap to, or extend to, `width` bits."""
    return word[:width] + word[-1:] * (width - len(word))


def align(a: Word, b: Word) -> tuple[Word, Word]:
    width = max(len(a), len(b))
    return resize(a, width), resize(b, width)


def trim(word: Word) -> Word:
    """The same value without repeated sign bits."""
    width = len(word)
    while width > 1 and word[width - 1] == word[width - 2]:
        width -= 1
    return word[:width]


def shifted(word: Word, places: int) -> Word:
    """floor(word * 2**places)."""
    return [0] * places + word if places >= 0 else word[-places:] or word[-1:]


def trailing_zeros(word: Word) -> int:
    """How many of the lowest bits, the sign apart, are the constant 0."""
    return next((i for i, bit in enumerate(word) if bit), len(word) - 1)
