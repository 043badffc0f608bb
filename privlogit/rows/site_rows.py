"""One site's complete rows, and passes over them."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from privlogit.rows.block import Slab, slab_shapes
from privlogit.rows.spool import Budget
from privlogit.rows.store import LocalStore, Store

T = TypeVar("T")


class SiteRows:
    """The design matrix and outcome of one site, which is only ever visited block by block.

    `rows` counts the rows that enter the fit, and `dropped` the incomplete ones. `watch` is called
    between the blocks of a pass, and may raise to end it.
    """

    def __init__(self, label: str, store: Store, rows: int, dropped: int = 0) -> None:
        self.label = label
        self.rows = rows
        self.dropped = dropped
        self.watch: Callable[[], None] = lambda: None
        self._store: Store | None = store
        self._rescaled = False

    @classmethod
    def from_arrays(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        label: str = "site",
        dropped: int = 0,
        memory: int | None = None,
    ) -> Self:
        """Copy a finished design matrix (intercept column included) and its 0/1 outcome."""
        matrix = np.asarray(x)
        vectors = [None if v is None else np.array(v, dtype=np.float64) for v in (y, weights, offset)]
        if matrix.ndim != 2 or any(v is not None and v.shape != (len(matrix),) for v in vectors):
            raise ValueError("x must be a matrix, and y, weights and offset must have one value a row")
        store = LocalStore(Budget(memory))
        terms = matrix.shape[1]
        for rows, shape in list(slab_shapes(0, len(matrix), terms)) or [(slice(0), (1, 0))]:
            blocks = np.array(matrix[rows].reshape(*shape, terms).swapaxes(1, 2), dtype=np.float64, order="C")
            parts: list[Any] = [None if v is None else v[rows].reshape(shape) for v in vectors]
            store.append(Slab(blocks, *parts))
        return cls(label, store, len(matrix), dropped)

    def rescale(self, centre: ArrayLike, scale: ArrayLike) -> None:
        """From now on blocks hold (x - centre) / scale. Give the intercept centre 0 and scale 1."""
        if self._rescaled:
            raise RuntimeError(f"the rows of {self.label} are already rescaled")
        self._open_store().rescale(
            np.array(centre, np.float64, ndmin=1), np.array(scale, np.float64, ndmin=1)
        )
        self._rescaled = True

    def reduce(self, function: Callable[..., T], combine: Callable[[T, T], T], *args: Any) -> T:
        """`function(block, *args)` for every block in a fixed order, folded by the associative `combine`.

        The function must not change the block. A cluster returns one value a partition.
        """
        results = self._open_store().results(function, args, combine)
        total = next(results)
        for result in results:
            self.watch()
            total = combine(total, result)
        return total

    def close(self) -> None:
        """Release the memory, temporary file or cluster that holds the rows."""
        store, self._store = self._store, None
        if store is not None:
            store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open_store(self) -> Store:
        if self._store is None:
            raise RuntimeError(f"the rows of {self.label} are closed")
        return self._store
