"""A site's half of the test that no patient is alone in any combination of a model's columns.

Her share of a combination's sum of squares can only fall when other sites' rows are added. So only a
*suspect* needs the pooled test: a patient whose leverage among her own site's rows passes `MOST_SHARE`.
"""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from gc_engine.support import lazy
from privlogit.analyses.fit.messages import Openings
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.scales import CENTRES, MOMENTS, SPREADS
from privlogit.analyses.fit.site.blocks import sums
from privlogit.analyses.fit.site.scaling import Scaling, moment_shares, pooled_scaling
from privlogit.analyses.regression.screening.plan import (
    FLOOR,
    FORMATS,
    LESS_SUSPECTS,
    LONE_TERM,
    MOST_SHARE,
    PARTS,
    RIDGE,
    WEIGHT,
    readers_of,
)
from privlogit.data import Model
from privlogit.data.rows import Block, SiteRows
from privlogit.data.rows.block import Slab
from privlogit.data.rows.spool import Budget
from privlogit.data.rows.store import LocalStore
from privlogit.errors import InputError
from privlogit.network import Dispute
from privlogit.protocol.messages import Instruction, Opening, Sum


class SiteCombinations:
    """Follows the servers through the test. `declared` is the study's own scaling, if it has one."""

    def __init__(
        self, rows: SiteRows, model: Model, fit: Plan, declared: Scaling | None, position: int
    ) -> None:
        self._rows, self._model, self._fit, self._declared = rows, model, fit, declared
        self._opened: dict[Opening, np.ndarray] = {}
        self._position = position
        self._sent: Counter[Sum] = Counter()

    @lazy
    def suspects(self) -> np.ndarray:
        """Marks the rows of each patient whose rows' leverages add up to more than `MOST_SHARE`."""
        rows, removals = self._designs
        if not rows.rows:
            return np.zeros(0, bool)
        scaling = self._own_scaling()
        values, vectors = np.linalg.eigh(rows.reduce(_products, add, scaling))
        whitener = vectors / np.sqrt(np.maximum(values, RIDGE * self._moments.weight))
        leverages = np.concatenate(removals.reduce(_leverages, add, scaling, whitener))
        return np.bincount(self._patients, leverages)[self._patients] > MOST_SHARE

    @property
    def lone_term(self) -> int:
        """The position that the servers have found, from 1, or 0 if they have found none."""
        return int(self._opened[LONE_TERM][0]) if LONE_TERM in self._opened else 0

    def contribute(self, message: Sum) -> Any:
        moments = self._moments
        if message is WEIGHT:
            return [float(moments.weight)]
        if message is MOMENTS:
            share = Fraction(moments.weight) / self._pooled_weight
            shares = moment_shares(moments, share, self._model.terms, self._rows.label)
            return shares if self._fit.scales.finds_centres else shares[: self._fit.terms]
        readers = readers_of(self._fit)
        part, reader = divmod(self._sent[message], readers)
        self._sent[message] += 1
        if reader == self._position % readers:
            return np.zeros(self._fit.terms * (self._fit.terms + 1) // 2)
        if message is LESS_SUSPECTS:
            return self._total_less(self.suspects)
        return self._total_less(self.suspects & (self._parts == part))

    def learn(self, message: Opening, values: np.ndarray) -> None:
        self._opened[message] = values

    def obey(self, message: Instruction) -> None:
        """The servers give no instruction in this test."""

    def stage(self) -> str:
        return "screening the terms' combinations"

    def _total_less(self, chosen: np.ndarray) -> np.ndarray:
        """The lower triangle of this site's part of the matrix that must be positive definite."""
        total, removals = self._total, self._designs[1]
        removed = removals.reduce_labelled(chosen, _chosen_products, add, self._pooled_scaling)
        matrix = MOST_SHARE * total - removed / float(self._pooled_weight)
        matrix += np.diag(RIDGE * total.diagonal() + FLOOR)
        return matrix[np.tril_indices(len(matrix))]

    @lazy
    def _total(self) -> np.ndarray:
        total = self._designs[0].reduce(_products, add, self._pooled_scaling) / float(self._pooled_weight)
        fits = total.diagonal() < 2.0 ** (FORMATS.curvature_bits - 1) / (self._fit.sites + 1)
        if not fits.all():
            term = self._model.terms[int(fits.argmin())]
            raise InputError(
                f"{self._rows.label}: the sum of squares overflows at {term}: "
                "its declared centre or scale is far from its values."
            )
        return total

    @lazy
    def _pooled_weight(self) -> Fraction:
        weight = Fraction(self._opened[Openings.WEIGHTS][0])
        if not weight > self._moments.weight / 2:
            raise Dispute("the pooled weight is below this site's own")
        return weight

    @lazy
    def _pooled_scaling(self) -> Scaling:
        scaling = self._declared
        if scaling is None:
            of_terms = replace(self._fit, has_offset=False)
            scaling = pooled_scaling(of_terms, self._opened[SPREADS], self._opened.get(CENTRES), None, 0)
        if self._fit.shape.baseline:  # the rows are centred already
            return replace(scaling, centre=np.zeros(self._fit.terms))
        return scaling

    def _own_scaling(self) -> Scaling:
        """A scaling that gives each of this site's columns a mean square of one, unless it is all zeros."""
        rows = self._designs[0]
        moments = self._moments if rows is self._rows else _moments_of(rows)
        centre = np.zeros(self._fit.terms)
        if self._fit.has_intercept:
            centre[1:] = moments.mean[1:]
        scale = np.sqrt(moments.squares / moments.weight + (moments.mean - centre) ** 2)
        return Scaling(centre, np.where(scale > 0, scale, 1))

    @lazy
    def _moments(self) -> sums.Moments:
        return _moments_of(self._rows)

    @lazy
    def _patients(self) -> np.ndarray:
        """Each row's patient, numbered from 0."""
        if self._rows.patients is None:
            return np.arange(self._rows.rows)
        return np.unique(self._rows.patients, return_inverse=True)[1]

    @lazy
    def _parts(self) -> np.ndarray:
        """Each row's part, which is dealt by patient from the site's secret, as a fold is."""
        first_rows = np.unique(self._patients, return_index=True)[1]
        return self._rows.fold_of_each_row(PARTS)[first_rows][self._patients]

    @lazy
    def _designs(self) -> tuple[SiteRows, SiteRows]:
        """The rows whose cross-products are the total, and those that give what it loses with a patient."""
        if self._fit.shape.baseline and self._rows.rows:
            return _within_strata(self._rows, self._patients)
        return self._rows, self._rows


def _within_strata(rows: SiteRows, patients: np.ndarray) -> tuple[SiteRows, SiteRows]:
    """The `_designs` of a Cox model, in which each stratum's baseline hazard absorbs the stratum's mean.

    Taking a patient out also moves that mean, so the total loses more than her own centred rows.
    """
    block = rows.whole()
    weights = sums.weights_of(block)
    strata = np.zeros(len(block), int) if block.strata is None else block.strata
    # Subtracting a row first makes a column that is constant in a stratum exactly zero.
    _, first_rows, stratum = np.unique(strata, return_index=True, return_inverse=True)
    x = block.x - block.x[first_rows[stratum]]
    stratum_weight, stratum_mean = _weights_and_means(x, weights, [stratum])
    x -= stratum_mean
    own_weight, own_mean = _weights_and_means(x, weights, [stratum, patients])
    others = stratum_weight - own_weight
    stretch = np.sqrt(stratum_weight / np.where(others > 0, others, stratum_weight)) - 1
    return _as_rows(rows, x, weights), _as_rows(rows, x + stretch[:, None] * own_mean, weights)


def _weights_and_means(
    x: np.ndarray, weights: np.ndarray, keys: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the total weight and the mean of the rows that have the same keys."""
    weighted = pd.DataFrame(np.column_stack([weights, x * weights[:, None]]))
    totals = weighted.groupby(keys, sort=False).transform("sum").to_numpy()
    return totals[:, 0], totals[:, 1:] / totals[:, :1]


def _as_rows(original: SiteRows, x: np.ndarray, weights: np.ndarray) -> SiteRows:
    store = LocalStore(Budget(x.nbytes + 2 * weights.nbytes))
    store.append(Slab(x.T[None], np.zeros((1, len(x))), weights[None], None))
    return SiteRows(original.label, store, len(x))


def _moments_of(rows: SiteRows) -> sums.Moments:
    return rows.reduce(sums.moments, sums.Moments.merge, False, False)


def _standardised(block: Block, scaling: Scaling) -> np.ndarray:
    x = block.x - scaling.centre
    x /= scaling.scale
    return x if block.weights is None else x * np.sqrt(block.weights)[:, None]


def _products(block: Block, scaling: Scaling) -> np.ndarray:
    x = _standardised(block, scaling)
    return x.T @ x


def _chosen_products(block: Block, chosen: np.ndarray, scaling: Scaling) -> np.ndarray:
    x = _standardised(block, scaling)[chosen]
    return x.T @ x


def _leverages(block: Block, scaling: Scaling, whitener: np.ndarray) -> list[np.ndarray]:
    return [np.square(_standardised(block, scaling) @ whitener).sum(axis=1)]
