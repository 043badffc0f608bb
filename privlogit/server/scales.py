"""The coarse centres and scales by which the sites standardise their columns."""

from circuits import Fixed
from gc_engine import SecretArray, divide, exponent, ldexp, matmul
from privlogit.protocol.fixed_point import EXPONENT, MEAN, QUARTERS, SQUARE
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import ValidationPlan
from privlogit.server.consortium import Consortium, Sites


def find_scales(sites: Consortium | Sites[ValidationPlan]) -> None:
    """Open each column's spread to the nearest power of two, and its mean to a quarter of that.

    Where nothing can be centred, the spread is taken about zero.
    """
    squares = sites.collect(Sum.SQUARES)
    if not sites.plan.finds_centres:
        sites.open_to_sites(Opening.SPREADS, _root_exponent(squares))
        return
    means = sites.collect(Sum.MEANS)
    means, shares = means[:-1], means[-1:]
    if sites.plan.has_weights and sites.plan.options.blurred:
        # The sites know the pooled weight only roughly, so their shares of it do not quite add up to one.
        correction = divide(1, shares, Fixed(MEAN.fraction + 3, MEAN.fraction))
        means, squares = (matmul(each[:, None], correction, each.dtype) for each in (means, squares))
    cells = means[:, None, None]
    spreads = _root_exponent(matmul(cells, cells, SQUARE, subtract_from=squares[:, None, None])[:, 0, 0])
    sites.open_to_sites(Opening.SPREADS, spreads)
    sites.open_to_sites(Opening.CENTRES, ldexp(means, 2 - spreads, QUARTERS))


def _root_exponent(squares: SecretArray) -> SecretArray:
    return exponent(squares).astype(EXPONENT) >> 1
