"""Which fold of a cross-validation each of a site's rows is in.

The fits with and without a fold give sums over that fold. If the folds for 14 and for 15 were cut from one
line, or dealt by position, anyone could subtract those sums down to slivers of a patient or two. So each
number of folds deals the patients afresh, by their secret draws, and no other party can tell which sums would
cancel.
"""

import numpy as np

_GOLDEN = 0x9E3779B97F4A7C15


def drawn_folds(draws: np.ndarray, folds: int) -> np.ndarray:
    """Each row's fold, which depends on its draw and on the number of folds alone.

    This is output number `folds` of the generator SplitMix64, seeded with the draw.
    """
    mixed = np.asarray(draws, np.float64).view(np.uint64) + np.uint64(folds * _GOLDEN % 2**64)
    mixed = (mixed ^ (mixed >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> 27)) * np.uint64(0x94D049BB133111EB)
    return ((mixed ^ (mixed >> 31)) % np.uint64(folds)).astype(np.uint8)


def folds_in_turn(rows: int, folds: int) -> np.ndarray:
    """Row i, from 0, is in fold i mod `folds`. This is for one machine that holds all the rows."""
    return np.resize(np.arange(folds, dtype=np.uint8), rows)
