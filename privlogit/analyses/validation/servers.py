"""Choosing a penalty and validating a model, as both servers do. Losses and histograms stay secret."""

from circuits import Int
from gc_engine import SecretArray, concatenate, divide, matmul, stack, where, zeros_like
from privlogit.analyses.fit.servers.consortium import Sites
from privlogit.analyses.fit.servers.scales import find_scales
from privlogit.protocol.contents import Risks
from privlogit.protocol.fixed_point import RISK
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import BANDS, RISK_BINS, RISK_CELLS, ChoicePlan, ValidationPlan


def choose_penalty(sites: Sites[ChoicePlan]) -> float:
    """The sites learn the penalty. This gives a stand-in, which is zero only if that is."""
    choices, best = sites.plan.options.l2_choices, sites.pool(Sum.LOSSES).argmin()
    sites.open_to_sites(Opening.PENALTY, best[None])
    if 0 in choices and sites.open_to_servers(penalised=best != choices.index(0)) == [False]:
        return 0.0
    return max(choices)


def validate(sites: Sites[ValidationPlan]) -> None:
    find_scales(sites)
    events, others_below = sites.collect(Sum.RISK_HISTOGRAMS).reshape(2, RISK_BINS)
    sums = sites.collect(Sum.RISKS)
    cells = sums[:-1].reshape(len(Risks._fields), RISK_CELLS)
    sites.open_to_sites(Opening.AUC, matmul(events[None], others_below, RISK))
    sites.open_to_sites(Opening.BRIER, _mean(sums[-1:], Risks(*cells).weight.sum()))
    bands = Risks(*_merged(_tenths(cells), sites.plan.min_cell).T)
    sites.open_to_sites(Opening.BAND_COUNTS, concatenate([bands.rows, bands.events]).astype(Int(64)))
    risks = _mean(stack([bands.predicted, bands.observed]), bands.weight)
    sites.open_to_sites(Opening.BAND_RISKS, risks.ravel())


def _tenths(cells: SecretArray) -> SecretArray:
    """The sums up to the cell nearest to each tenth of the rows."""
    rows = Risks(*cells).rows.astype(Int(48))
    upto = rows.cumsum()
    targets = upto[-1] * [[2 * tenth] for tenth in range(1, BANDS + 1)]
    return matmul((2 * upto - rows) * BANDS <= targets, cells.T, cells.dtype)


def _merged(upto: SecretArray, least: int) -> SecretArray:
    """Each band's sums. One with few events or few other rows, or that would leave few, joins the next."""
    done, bands = zeros_like(upto[0]), []
    for edge in upto[:-1]:
        band = where(_is_ample(edge - done, least) & _is_ample(upto[-1] - edge, least), edge - done, 0)
        done = done + band
        bands.append(band)
    return stack([*bands, upto[-1] - done])


def _is_ample(sums: SecretArray, least: int) -> SecretArray:
    band = Risks(*sums)
    return (band.events >= least) & (band.others >= least)


def _mean(total: SecretArray, weight: SecretArray) -> SecretArray:
    return where(weight > 0, divide(total, weight, RISK), 0)
