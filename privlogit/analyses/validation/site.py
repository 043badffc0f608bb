"""A site's side of validation, in the clear: sums over its predictions, and the figures that it is shown."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any, NamedTuple, TypeVar

import numpy as np

from privlogit.analyses.fit.site.blocks import sums
from privlogit.analyses.fit.site.member import Member
from privlogit.analyses.fit.site.scaling import moment_shares
from privlogit.analyses.validation.result import Band, Validation
from privlogit.data.rows import Block, SiteRows
from privlogit.families import Family
from privlogit.protocol.contents import Risks
from privlogit.protocol.fixed_point import LOSS
from privlogit.protocol.messages import Opening, Sum
from privlogit.protocol.tasks import RISK_BINS, RISK_CELLS, ChoicePlan, validation_of

T = TypeVar("T")
_REACH = 12.0  # a prediction further than this from the null model's does not widen the bins


class Predictor(NamedTuple):
    """For raw rows, the linear predictor is (x - centre) . slopes + shift, and any offset."""

    centre: np.ndarray | float
    slopes: np.ndarray
    shift: float = 0.0

    @classmethod
    def of(cls, member: Member) -> "Predictor":
        scaling = member.scaling
        slopes = member.objective.beta * scaling.outcome_scale / scaling.scale
        return cls(scaling.centre, slopes, scaling.outcome_centre)

    def apply(self, block: Block) -> Block:
        """The same rows, with the linear predictor as their only column."""
        eta = (block.x - self.centre) @ self.slopes + self.shift
        return replace(block, x=(eta if block.offset is None else eta + block.offset)[:, None], offset=None)


class Predictions:
    """Each fold's rows under the fit that left them out; or with one predictor, all the rows under it."""

    def __init__(self, rows: SiteRows, predictors: Sequence[Predictor]) -> None:
        self._rows, self._predictors = rows, predictors

    def reduce(self, function: Callable[..., T], combine: Callable[[T, T], T], *args: Any) -> T:
        parts = (rows.reduce(_visit, combine, predictor, function, args) for rows, predictor in self._parts())
        return reduce(combine, parts)

    def _parts(self) -> Iterator[tuple[SiteRows, Predictor]]:
        folds = len(self._predictors)
        if folds == 1:
            yield self._rows, self._predictors[0]
            return
        for fold, predictor in enumerate(self._predictors[: self._rows.rows]):
            with self._rows.fold(fold, folds, inside=True) as rows:
                yield rows, predictor


class Chooser:
    """`predictions` has None for a penalty with which some fold has no estimate. `unit` is a typical loss."""

    chosen: int

    def __init__(
        self, plan: ChoicePlan, predictions: Sequence[Predictions | None], family: Family, unit: float
    ) -> None:
        self.plan, self._predictions, self._family, self._unit = plan, predictions, family, unit

    def contribute(self, message: Sum) -> list[float]:
        worst = 2.0 ** (LOSS.bits - LOSS.fraction - 2)
        losses = [
            np.inf if each is None else each.reduce(_loss, add, self._family) / self._unit
            for each in self._predictions
        ]
        return np.fmin(losses, worst).tolist()

    def learn(self, message: Opening, values: np.ndarray) -> None:
        self.chosen = int(values[0]) % len(self._predictions)


class Validator:
    """Without `predictions`, the site sends zeros, so that nothing is opened."""

    def __init__(self, member: Member, predictions: Predictions | None) -> None:
        self.plan = validation_of(member.plan)
        self._member, self._predictions, self._family = member, predictions, member.model.family
        self._opened: dict[Opening, np.ndarray] = {}
        pooled = member.pooled
        self._null = self._family.start(pooled.weight, pooled.total, pooled.rest)

    def contribute(self, message: Sum) -> Any:
        if self._predictions is None:
            return np.zeros(message.form(self.plan).size)
        if message is Sum.MOMENTS:
            return self._moment_shares()
        spread = 2.0 ** int(self._opened[Opening.SPREADS][0])
        scale = self._null + self._opened[Opening.CENTRES][0] * spread / 4, spread
        pooled = self._member.pooled
        if message is Sum.RISKS:
            return self._predictions.reduce(_risks, add, scale, self._family, pooled.rows / pooled.weight)
        shares = self._predictions.reduce(_histograms, add, scale) / [[pooled.total], [pooled.rest]]
        step = 2.0 ** -message.form(self.plan).dtype.fraction
        events = np.rint(shares[0].cumsum() / step) * step  # so that the bins' rounding does not add up
        return np.append(np.diff(events, prepend=0), shares[1].cumsum() - shares[1] / 2)

    def learn(self, message: Opening, values: np.ndarray) -> None:
        self._opened[message] = values

    def result(self) -> Validation | None:
        if self._predictions is None:
            return None
        counts, risks = (
            self._opened[each].reshape(2, -1).tolist() for each in (Opening.BAND_COUNTS, Opening.BAND_RISKS)
        )
        bands = [Band(*figures) for figures in zip(*counts, *risks, strict=True) if figures[0]]
        auc, brier = (float(self._opened[each][0].clip(0, 1)) for each in (Opening.AUC, Opening.BRIER))
        return Validation(auc, brier, self.plan.options.folds, bands)

    def _moment_shares(self) -> list[Fraction]:
        assert self._predictions is not None
        moments = self._predictions.reduce(_moments, sums.Moments.merge, self._null)
        return moment_shares(moments, self._member.share, ["the prediction"], self._member.rows.label)


def _visit(block: Block, predictor: Predictor, function: Callable[..., T], args: tuple[Any, ...]) -> T:
    return function(predictor.apply(block), *args)


@np.errstate(all="ignore")
def _loss(block: Block, family: Family) -> float:
    """Half the deviance."""
    return -float(sums.weights_of(block) @ family.fit(block.y, block.x[:, 0])[1])


def _moments(block: Block, null: float) -> sums.Moments:
    return sums.moments(replace(block, x=(block.x - null).clip(-_REACH, _REACH)), False, False)


def _bins(block: Block, scale: tuple[float, float], count: int) -> np.ndarray:
    """They are narrowest at the centre, and reach to any distance."""
    centre, spread = scale
    turn = np.arctan((block.x[:, 0] - centre) / spread) / np.pi + 0.5
    return np.minimum(turn * count, count - 1).astype(np.intp)


def _histograms(block: Block, scale: tuple[float, float]) -> np.ndarray:
    bins, weights = _bins(block, scale, RISK_BINS), sums.weights_of(block)
    return np.array([np.bincount(bins, weights * share, RISK_BINS) for share in (block.y, 1 - block.y)])


def _risks(block: Block, scale: tuple[float, float], family: Family, unit: float) -> np.ndarray:
    """A row that is a proportion counts as its events and its others."""
    cells, y, weights = _bins(block, scale, RISK_CELLS), block.y, sums.weights_of(block) * unit
    risk = family.mean(block.x[:, 0])
    addends = Risks(np.ones(len(y)), y > 0, y < 1, weights, weights * y, weights * risk)
    error = weights @ (y * (1 - risk) ** 2 + (1 - y) * risk**2)
    return np.append([np.bincount(cells, each, RISK_CELLS) for each in addends], error)
