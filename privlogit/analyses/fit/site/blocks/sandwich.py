"""The middle of the sandwich estimate: the cross-products of each row's score, or each cluster's."""

from collections.abc import Callable
from operator import add
from typing import Any

import numpy as np

from privlogit.data.rows import Block

Reduce = Callable[..., Any]  # as `SiteRows.reduce`
Scores = Callable[[Block, np.ndarray], np.ndarray]
Parts = list[tuple[np.ndarray, np.ndarray]]  # clusters, and a sum for each; a cluster may be in several parts


def meat(reduce: Reduce, scores: Scores, beta: np.ndarray, clustered: bool) -> np.ndarray:
    if not clustered:
        return reduce(_products, add, scores, beta)
    _, sums = _joined(reduce(_cluster_sums, _merge, scores, beta))
    return sums.T @ sums


def count_clusters(reduce: Reduce) -> int:
    return len(_joined(reduce(_cluster_sums, _merge, _nothing, np.empty(0)))[0])


def _products(block: Block, scores: Scores, beta: np.ndarray) -> np.ndarray:
    each = scores(block, beta)
    return each.T @ each


def _nothing(block: Block, beta: np.ndarray) -> np.ndarray:
    return block.x[:, :0]


def _cluster_sums(block: Block, scores: Scores, beta: np.ndarray) -> Parts:
    assert block.cluster is not None
    return [_joined([(block.cluster, scores(block, beta))])]


def _merge(first: Parts, second: Parts) -> Parts:
    """Combine two lists of sums by cluster.

    They are joined only when the later parts outgrow the first, which bounds both the memory and the work.
    """
    parts = first + second
    sizes = [len(clusters) for clusters, _ in parts]
    if sum(sizes) > 2 * sizes[0]:
        return [_joined(parts)]
    return parts


def _joined(parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """Give the distinct clusters of all the parts, and the total for each."""
    clusters, sums = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(clusters, kind="stable")
    distinct, starts = np.unique(clusters[order], return_index=True)
    return distinct, np.add.reduceat(sums[order], starts) if len(starts) else sums
