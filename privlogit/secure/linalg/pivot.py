"""The circuit that decides whether a factorisation drops a term, and otherwise finds its column's scale."""

from functools import cache

from circuits import Bool, Builder, Circuit, Constant, Fixed, operation
from gc_engine import SecretArray, apply
from privlogit.protocol.fixed_point import Formats

PROBES = 4
_GUARD_BITS = 6  # below the quotient's last, for the errors of a divisor that is cut shorter at each step


def probe_type(growth: int) -> Fixed:
    """Give the type of a probe's entry before scaling, which is below the root of the number of terms."""
    return Fixed(growth + 20, growth + 12)


def judge_pivot(
    pivot: SecretArray, probes: SecretArray, dropped: SecretArray, growth: int, formats: Formats
) -> tuple[SecretArray, SecretArray]:
    """Give one over the pivot's square root, and whether the term is dropped.

    A term is dropped if it was already, or if that reciprocal or a scaled probe would be too large. Its
    reciprocal is then zero.
    """
    circuit = _circuit(formats.unit, formats.reciprocal, growth)
    reciprocal, lost = apply(circuit, pivot, *probes, dropped, dtype=(formats.reciprocal, Bool()))
    return reciprocal, lost


@cache
def _circuit(unit: Fixed, result: Fixed, growth: int) -> Circuit:
    builder, probe = Builder(), probe_type(growth)
    pivot, probes = builder.input(unit), [builder.input(probe) for _ in range(PROBES)]
    [dropped] = builder.input(Bool())
    [root] = builder.call(operation("sqrt", (unit,), unit), pivot)
    [short] = builder.call(operation("cast", (unit,), probe), root)
    least = Constant(probe, 1 << probe.fraction - growth)
    [[kept]] = builder.call(operation("le", (least, probe), Bool()), short)  # not if it is NaN
    for entry in probes:
        *digits, sign, nan = entry
        [[small]] = builder.call(
            operation("lt", (probe, probe), Bool()), [*builder.flip(digits, sign), 0, nan], short
        )
        kept = builder.and_(kept, small)
    kept = builder.and_(kept, builder.not_(dropped))
    digits = _reciprocal(builder, root[: unit.fraction + 1], growth + 1, result.fraction)
    digits = builder.mask(digits, kept)[: result.bits - 1]
    return builder.build([*digits, *[0] * (result.wires - len(digits))], [builder.not_(kept)])


def _reciprocal(builder: Builder, root: list[int], most_shift: int, fraction: int) -> list[int]:
    """Compute 1 / root with `fraction` bits after the point.

    The root lies in [2**-most_shift, 2), and has one bit before the point. However large the result is, it
    has as many significant bits as the root can have, which is all that a factor needs.
    """
    shifts = []
    for place in reversed(range(most_shift.bit_length())):
        step = 1 << place
        short = builder.not_(builder.any(root[-step:]))
        root = builder.select(short, [0] * step + root[:-step], root)
        shifts.append((step, short))
    # The root is now in [1, 2). Non-restoring division, in which the divisor moves right and loses its end.
    divisor = [0] * _GUARD_BITS + root[:-1] + [1]
    rest = [0] * (len(divisor) - 1) + [1, 0]
    quotient, fits = [], 1
    for _ in range(min(len(root) - 1, fraction)):
        divisor = divisor[1:]
        rest = builder.ripple_add(rest[: len(divisor) + 2], [*divisor, 0, 0], fits, fits)
        fits = builder.not_(rest[-1])
        quotient.append(fits)
    digits = [0] * (fraction - len(quotient)) + quotient[::-1]
    for step, short in reversed(shifts):
        digits = builder.select(short, [0] * step + digits, digits + [0] * step)
    return digits
