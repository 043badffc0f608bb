"""The unit of work of every pass over a site's rows."""

from dataclasses import dataclass

import numpy as np

_BLOCK_BYTES = 512 * 1024  # half of a usual L2 cache, leaving room for one temporary of the same size
_FEWEST_ROWS = 512  # below this, forming a wide block's Gram matrix is bound by writing it
_MOST_ROWS = 16_384


@dataclass(frozen=True, repr=False, eq=False)
class Block:
    """Complete rows in float64. `x` has one column a term, the intercept included, in Fortran order."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None = None
    offset: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.y)


def block_rows(terms: int) -> int:
    """How many rows of this many terms make a block that stays in cache."""
    return min(max(_BLOCK_BYTES // (8 * max(terms, 1)), _FEWEST_ROWS), _MOST_ROWS)


def rescale(block: Block, centre: np.ndarray, scale: np.ndarray) -> None:
    """Replace the block's x by (x - centre) / scale, in place."""
    np.subtract(block.x, centre, out=block.x)
    np.divide(block.x, scale, out=block.x)
