"""With `check_overflow`, no operation lets a value that a NaN has influenced be opened."""

import socket
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import reduce
from operator import add

import numpy as np
import pytest

import gc_engine as gc
from circuits import operation
from gc_engine.backends.cleartext import Cleartext

REAL = gc.Fixed(24, 8)


@pytest.fixture
def session():
    return gc.Session(Cleartext(), check_overflow=True)


def spoiled(session, x):
    """Which elements refuse to be opened."""

    def refuses(element):
        try:
            session.reveal(element)
        except OverflowError:
            return True
        return False

    return np.reshape([refuses(element) for element in x.ravel()], x.shape).tolist()


def written(x, key, value):
    x = x.copy()
    x[key] = value
    return x


# What each does to a vector of three whose first element alone is spoiled.
FIRST, ALL = [True, False, False], [True] * 3
HIDING = {
    "nothing": (lambda x: x, FIRST),
    "less": (lambda x: x < 3, FIRST),
    "unequal": (lambda x: x != x, FIRST),
    "integer": (lambda x: x.astype("int8"), FIRST),
    "bool": (lambda x: x.astype("bool"), FIRST),
    "integer result": (lambda x: gc.multiply(x, [1, 2, 3], "int16"), FIRST),
    "rational": (lambda x: gc.multiply(x, Decimal("0.1"), "int16"), FIRST),
    "exponent": (gc.exponent, FIRST),
    "condition": (lambda x: gc.where(x, 1.5, 2), FIRST),
    "mask": (lambda x: written(gc.zeros_like(x), x > 0, 1), FIRST),
    "bits": (lambda x: gc.from_bits(gc.to_bits(x)), FIRST),
    "bytes": (lambda x: gc.to_bytes(x)[:, 0], FIRST),
    "circuit": (lambda x: gc.apply(operation("cast", (x.dtype,), gc.Int(8)), x), FIRST),
    "argmin": (lambda x: x[::-1].argmin(), True),
    "argmax": (lambda x: gc.stack([x, x]).argmax(0), FIRST),
    "sort": (gc.sort, ALL),
    "argsort": (gc.argsort, ALL),
    "keys": (lambda x: gc.sort([4, 5, 6], by=x), ALL),
    "cargo": (lambda x: gc.sort(x, by=[2, 1, 0]), FIRST[::-1]),
    "search": (lambda x: np.searchsorted([1, 2], x), FIRST),
    "histogram": (lambda x: np.histogram(x, [0, 1, 2, 3])[0], ALL),
    "lexsort": (lambda x: np.lexsort((x, [1, 2, 3])), ALL),
    "broken line": (lambda x: np.interp(x, [0, 4], [1, 2]), FIRST),
    "masked": (lambda x: np.mean([1, 2, 3], where=x > 0), True),
    "isin": (lambda x: np.isin(x, [0, 1]), FIRST),
}
PASSING = {
    "arithmetic": (lambda x: -abs(x * x + 1) // 3 % 5, FIRST),
    "factors": (lambda x: x * [1.5, 0, 2] / [3, 3, 3], FIRST),
    "functions": (lambda x: gc.logistic(gc.log(gc.exp(gc.sqrt(x)))).round(1), FIRST),
    "new constants": (lambda x: reduce(add, range(3, 30), x), FIRST),
    "power": (lambda x: x**3 + x**1.5 + 2**x, FIRST),
    "chosen": (lambda x: gc.where([True, True, False], x, 0).clip(0, 1), FIRST),
    "views": (lambda x: np.flip(np.tile(x, (2, 1)).T.copy(), 0)[:, 1], FIRST[::-1]),
    "assigned": (lambda x: written(x, 1, x[0]), [True, True, False]),
    "sum": (lambda x: x.sum(), True),
    "product": (lambda x: x.prod(), True),
    "mean": (lambda x: x.mean(), True),
    "variance": (lambda x: gc.stack([x.var(), x.std(), np.linalg.norm(x)]), ALL),
    "extremes": (lambda x: gc.stack([x.min(), x.max(), gc.median(x)]), ALL),
    "cumsum": (lambda x: x[[1, 0, 2]].cumsum(), [False, True, True]),
    "accumulate": (lambda x: np.maximum.accumulate(x[[1, 0, 2]]), [False, True, True]),
    "rows": (lambda x: x[:, None] @ [2], FIRST),
    "columns": (lambda x: x[1:2] @ x[None], FIRST),
    "offset": (lambda x: gc.matmul(gc.stack([x[1:]] * 2), np.ones((2, 3), int), add=x)[1], FIRST),
    "reused matrix": (
        lambda x: gc.ReusedMatrix(x[:, None].astype(REAL), REAL).times(x[1:2].astype(REAL), REAL),
        FIRST,
    ),
    "reused vector": (
        lambda x: gc.ReusedMatrix(x[1:, None].astype(REAL), REAL).times(x[:1].astype(REAL), REAL),
        ALL[1:],
    ),
    "table": (lambda x: x[x.session.constant([0, 2, 1], "int8")], FIRST),
}
AS_INTEGERS = {
    "index": (lambda n: n.session.constant([1.5, 2, 3], REAL)[n], FIRST),
    "look-up": (lambda n: gc.take([5, 6, 7], n), FIRST),
    "write": (lambda n: written(gc.zeros_like(n), n[0], 1), ALL),
    "counts": (lambda n: np.bincount(n, minlength=3), ALL),
    "shift": (lambda n: ~(1 << n) ^ n >> 1, FIRST),
    "modular": (lambda n: gc.power(n, n, n + 5), FIRST),
    "inverse": (lambda n: pow(n, -1, 7) + np.gcd(n, 6), FIRST),
    "ones": (np.bitwise_count, FIRST),
    "count": (lambda n: (n > 0).sum(), True),
    "isnan": (gc.isnan, FIRST),
    "roll": (lambda n: np.roll(n.session.constant([1, 2, 3], "int8"), n[0]), ALL),
}


@pytest.mark.parametrize("name", HIDING | PASSING)
def test_a_nan_or_a_taint_spoils_just_what_it_reaches(session, secret, name):
    step, expected = (HIDING | PASSING)[name]
    nan = secret([np.nan, 1, 2], REAL)
    hidden = gc.where(nan < 5, nan, 1)
    for x in (nan, hidden):
        assert spoiled(session, step(x)) == expected


@pytest.mark.parametrize("name", AS_INTEGERS | PASSING)
def test_integers_pass_their_taint_on(session, secret, name):
    step, expected = (AS_INTEGERS | PASSING)[name]
    assert (
        spoiled(session, step(gc.where(secret([np.nan, 1, 0], REAL) > 0, 1, secret(2, "int8")))) == expected
    )


def test_an_integer_result_that_has_no_value(session, secret):
    n, one = secret([0, 1, 2], "int8"), secret(1, "int8")
    results = [7 // n, one % n, gc.divide(1, n, "int8"), gc.sqrt(n - 1, "int8"), gc.rsqrt(n, "int8")]
    results += [one ** (n - 1), pow(one, 2, n), pow(n, -1, 7), n[3 - n], gc.take([1, 2, 3], 3 - n)]
    for result in results:
        assert spoiled(session, result) == FIRST
    assert spoiled(session, written(n, one + 2, 0)) == ALL


def test_a_nan_that_is_set_aside_does_no_harm(secret, check):
    x = secret([0, 2, 0.25], REAL)
    ratio, whole = 1 / x, x.astype("int8")
    check(gc.isnan(ratio), FIRST)
    check(gc.where(x == 0, 7, ratio).argmax(), 0)
    check(np.nan_to_num(ratio).sum(), 4.5)
    check(gc.where(whole == 0, -1, 6 // whole), [-1, 3, -1])
    check(~gc.isnan(ratio) & (ratio > 1), [False, False, True])
    check((ratio > 1) | (x == 0), [True, False, True])
    check((ratio > 1).any(), True)
    check((ratio > 1).all(), False)
    check(written(ratio < 1, 0, True), [True, True, False])


def test_a_nan_that_could_decide_a_truth_spoils_it(session, secret):
    over = secret([np.nan, 1, 2], REAL) > 5
    assert (
        spoiled(session, gc.stack([over.any(), (~over).all(), over[0] | over[1], over[0] & over[0]]))
        == [True] * 4
    )


def farthest(session, a, b):
    return (session.input("garbler", a, REAL) ** 2).argmin()


def test_only_the_recipient_hears_of_it_and_the_session_goes_on():
    def program(session, a, b):
        try:
            outcome = session.reveal(farthest(session, a, b), to="evaluator", name="the place")
        except OverflowError as error:
            outcome = str(error)
        return outcome, session.reveal(session.constant(3, "int8"))

    (nothing, _), (message, three) = gc.run_local(program, [10, 5000], check_overflow=True)
    assert nothing is None and three == 3
    assert "'the place'" in message and "5000" not in message
    assert gc.run_local(program, [10, 5], check_overflow=True)[1] == (1, 3)


def test_a_share_carries_the_check_to_its_recipient_and_into_the_next_session():
    def reopen(session, a, b):
        return session.reveal(session.input_shares(a, b, "int64", ()) + 1)

    good, bad = (
        gc.run_local(lambda *given: given[0].share(farthest(*given)), places, check_overflow=True)
        for places in ([10, 5], [10, 5000])
    )
    assert gc.combine_shares(*good, "int64", ()) == 1
    assert gc.run_local(reopen, *good, check_overflow=True) == (2, 2)
    with pytest.raises(OverflowError):
        gc.combine_shares(*bad, "int64", ())
    with pytest.raises(OverflowError):
        gc.run_local(reopen, *bad, check_overflow=True)


@pytest.mark.parametrize(("checks", "error"), [(True, OverflowError), (False, gc.ProgramMismatch)])
def test_over_tcp_both_parties_must_choose_it(checks, error):
    def play(party, places, **options):
        with gc.open_session(party, timeout=30, **options) as session:
            return session.reveal(farthest(session, places, None))

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        garbler = pool.submit(play, "garbler", [10, 5000], listen=listener, check_overflow=True)
        with pytest.raises(error):
            play("evaluator", None, connect=f"127.0.0.1:{listener.getsockname()[1]}", check_overflow=checks)
        assert isinstance(garbler.exception(), error)
