"""The servers' half of a validation. The histograms stay secret."""

from typing import NamedTuple

from circuits import Int
from gc_engine import SecretArray, concatenate, divide, matmul, stack, where, zeros_like
from privlogit.analyses.validation.plan import BANDS, RISK, RISK_BINS, RISK_CELLS, Risks, ValidationPlan


class Calibration(NamedTuple):
    counts: SecretArray  # each band's rows, and then its events
    risks: SecretArray  # each band's mean predicted risk, and then its observed risk


def auc(histograms: SecretArray) -> SecretArray:
    events, others_below = histograms.reshape(2, RISK_BINS)
    return matmul(events[None], others_below, RISK)


def brier_score(risks: SecretArray) -> SecretArray:
    return _mean(risks[-1:], Risks(*_cells(risks)).weight.sum())


def calibration(plan: ValidationPlan, risks: SecretArray) -> Calibration:
    bands = Risks(*_merged(_tenths(_cells(risks)), plan.min_cell).T)
    counts = concatenate([bands.rows, bands.events]).astype(Int(64))
    return Calibration(counts, _mean(stack([bands.predicted, bands.observed]), bands.weight))


def _cells(risks: SecretArray) -> SecretArray:
    return risks[:-1].reshape(len(Risks._fields), RISK_CELLS)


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
