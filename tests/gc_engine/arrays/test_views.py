import numpy as np
import pytest

import gc_engine as gc
from gc_engine import Fixed, Int, SharedArray

VALUES = np.arange(24).reshape(2, 3, 4) - 7
KEYS = [
    1,
    (-1, 2, 3),
    (0, 1, 2, ...),
    (),
    np.s_[..., 1],
    np.s_[:, None, ::-2],
    np.s_[1, 5:],
    [1, 0],
    [],
    ([0, 1], slice(None), [3, 0]),
    np.ix_([1], [0, 2]),
    VALUES % 3 == 0,
    (..., np.array([True, False, True, False])),
    np.s_[np.int64(1) :, np.uint8(2)],
]


@pytest.mark.parametrize("key", KEYS, ids=range(len(KEYS)))
def test_indexing_and_assignment_match_numpy(secret, check, key):
    plain, x = VALUES.copy(), secret(VALUES, Int(16))
    plain_part, part = plain[key], x[key]
    check(part, plain_part)
    plain[key], x[key] = -plain_part, -part
    check(x, plain)
    plain[key], x[key] = 99, 99
    check(x, plain)
    check(part, plain_part)  # a view has followed, and a copy has not


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a.T,
        lambda a: a.mT,
        lambda a: a.transpose(1, -1, 0),
        lambda a: a.transpose((2, 0, 1)),
        lambda a: a.swapaxes(0, -1),
        lambda a: a.reshape(4, -1),
        lambda a: a.T.reshape((6, 4)),
        lambda a: a[:0].reshape(0, 5),
        lambda a: a.ravel(),
        lambda a: a[0].diagonal(),
        lambda a: a.diagonal(1, -2, -1),
        lambda a: a.copy(),
        lambda a: a.astype("int64"),
        lambda a: +a,
    ],
)
def test_rearrangements_are_views_where_numpy_gives_views(secret, check, view):
    plain, x = VALUES.copy(), secret(VALUES, Int(64))
    expected, result = view(plain), view(x)
    check(result, expected)
    plain += 100
    x += 100
    check(result, expected)


def test_results_never_alias_their_operands(secret, check):
    x, flag = secret([5], Int(64)), secret([True], "bool")
    results = [x.sum(keepdims=True), x.max(keepdims=True), x**1, x * [1], gc.concatenate([x]), x.clip()]
    anything = flag.any(keepdims=True)
    x[0], flag[0] = 0, False
    for result in results:
        check(result, [5])
        result[0] = 1
    check(anything, [True])


def test_overlap_swap_and_scalars(secret, check):
    x = secret([1, 2, 3, 4], Int(8))
    x[1:] = x[:-1]
    x[0], x[3] = x[3], x[0]
    check(x, [3, 1, 2, 1])
    total = first = x[0]
    total += 10
    check(gc.stack([total, first, *x]), [13, 3, 3, 1, 2, 1])


def test_in_place_operators_keep_the_type(secret, check):
    x, n = secret([1.0, 3.0], Fixed(16, 2)), secret([1, 2], Int(8))
    x[1:] *= secret(0.3, Fixed(40, 30))
    x /= 2
    assert x.dtype == Fixed(16, 2)
    check(x, [0.5, 0.5])
    with pytest.raises(TypeError, match="astype"):
        n /= 2
    with pytest.raises(ValueError, match="broadcast"):
        n += np.ones((3, 2), int)
    check(n, [1, 2])
    plain = np.ones(2)
    with pytest.raises(TypeError):
        plain += x


def test_joining(secret, check):
    x, y = secret([[1, 2]], Int(8)), secret([[0.5, -1]], Fixed(8, 4))
    check(gc.concatenate([x, y, [[7, 0.25]]]), [[1, 2], [0.5, -1], [7, 0.25]])
    check(gc.concatenate([x, x], axis=-1), [[1, 2, 1, 2]])
    check(gc.stack([x, y], axis=-1), [[[1, 0.5], [2, -1]]])
    check(gc.zeros_like(y), [[0, 0]])
    with pytest.raises(ValueError, match="cannot join"):
        gc.concatenate([x, x.T])


def test_bad_indices(secret):
    x = secret(VALUES, Int(8))
    with pytest.raises(IndexError, match="3-dimensional"):
        x[0, 0, 0, 0]
    with pytest.raises(IndexError, match="out of bounds"):
        x[2] = 0
    with pytest.raises(TypeError, match="where"):
        x[x > 0]
    with pytest.raises(ValueError, match=r"\(3,\) into shape \(4,\)"):
        x[0, 0] = x[0, :, 0]
    with pytest.raises(ValueError, match="read-only"):
        x[0].diagonal()[0] = 1


def test_shares_keep_the_nan_of_an_array_that_is_written_later(secret, check):
    x = secret([np.nan], "fixed32.16")
    shared = SharedArray.from_secret(x)
    x[0] = 5
    check(shared.to_secret(), [np.nan])
