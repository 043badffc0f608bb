"""The coarse centres and scales by which the sites standardise their columns."""

from functools import cache

from circuits import Builder, Circuit, Constant, Fixed, Int, UInt, operation
from gc_engine import SecretArray, apply, divide, matmul
from privlogit.analyses.fit.servers.consortium import Consortium, Sites
from privlogit.protocol.fixed_point import EXPONENT, MEAN, QUARTERS, SQUARE
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import ValidationPlan
from privlogit.secure.linalg.matrices import garbled, product_within, with_room

_PLACES = UInt(8)  # of a spread above the last bit of a `MEAN`


def find_scales(sites: Consortium | Sites[ValidationPlan]) -> None:
    """Open each column's spread to the nearest power of two, and its mean to a quarter of that.

    Where nothing can be centred, the spread is taken about zero.
    """
    moments, columns = sites.collect_matrix(Sum.MOMENTS), sites.plan.scaled_columns
    squares = moments[:columns].astype(SQUARE)
    if not sites.plan.finds_centres:
        sites.open_to_sites(Opening.SPREADS, _spreads(garbled(squares, SQUARE))[0])
        return
    short = moments[columns:].astype(MEAN)  # the sites have rounded them already
    held, found = with_room(short, SQUARE.bits + 2), garbled(short, MEAN)
    means, shares = found[:-1], found[-1:]
    if sites.plan.has_weights and sites.plan.options.blurred:
        # The sites know the pooled weight only roughly, so their shares of it do not quite add up to one.
        # The variances stay multiplied by that sum, which is too near one to matter to them.
        correction = divide(1, shares, Fixed(MEAN.fraction + 3, MEAN.fraction))
        means = matmul(means[:, None], correction, MEAN)
    squared = product_within(held[:-1, None, None], means[:, None, None], SQUARE)[:, 0, 0]
    spreads, places = _spreads(garbled(squares - squared, SQUARE))
    sites.open_to_sites(Opening.SPREADS, spreads)
    sites.open_to_sites(Opening.CENTRES, apply(_quarters_circuit(), means, places, dtype=QUARTERS))


def _spreads(variances: SecretArray) -> tuple[SecretArray, SecretArray]:
    """Half the exponent of each; and the same, counted from the last bit of a `MEAN`."""
    spreads, places = apply(_spread_circuit(), variances, dtype=(EXPONENT, _PLACES))
    return spreads, places


@cache
def _spread_circuit() -> Circuit:
    """Rounding can take a variance just below zero. Flipping its bits is then as good as negating it."""
    builder = Builder()
    *digits, sign, nan = builder.input(SQUARE)
    length = operation("exponent", (UInt(len(digits)),), UInt(_PLACES.bits + 1))
    [[_, *places]] = builder.call(length, builder.flip(digits, sign))
    places = builder.mask(places, builder.not_(nan))
    from_point = operation("sub", (_PLACES, Constant(_PLACES, MEAN.fraction)), EXPONENT)
    return builder.build(*builder.call(from_point, places), places)


@cache
def _quarters_circuit() -> Circuit:
    """The mean in eighths of its spread, rounded down, and from those the nearest quarter."""
    builder, word = Builder(), Int(QUARTERS.bits + 1)
    *mean, nan = builder.input(MEAN)
    padded = [0, 0, 0, *mean] + mean[-1:] * (word.bits - MEAN.bits - 3)
    [[half, *quarters]] = builder.call(
        operation("shr", (word, _PLACES), word), padded, builder.input(_PLACES)
    )
    return builder.build([*builder.ripple_add(quarters, [0] * len(quarters), half), nan])
