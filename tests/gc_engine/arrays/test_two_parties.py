"""Real garbling between two threads."""

import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gc_engine as gc
from circuits.builder import Builder
from gc_engine import Fixed, Int, Party, ProgramMismatch, Session
from gc_engine.backends.cleartext import Cleartext
from gc_engine.transport.identity import create_identity

REAL = Fixed(32, 16)


def inputs(session, a, b, dtype=REAL):
    return session.input("garbler", a, dtype), session.input("evaluator", b, dtype)


def everything(session, a, b):
    x, y = inputs(session, a, b)
    z = gc.matmul(x, y, subtract_from=x[:, :1])
    z[1:, ::2] = gc.where(z[1:, ::2] < 0, gc.sqrt(abs(z[1:, ::2])), 1 / z[:-1, ::2])
    scaled = np.linspace(-1, 1, len(x)) @ z * np.arange(y.shape[1])
    parts = [z.ravel(), scaled, z.sum(0), z.argmax(1), z[1:].min(1), gc.ldexp(x[1], -gc.exponent(x[1]))]
    return session.reveal(gc.concatenate([*parts, x[:, :0] @ y[:0, 0], (x[1] @ y[:, 0])[None]]))


@pytest.mark.parametrize("products", ["garbled", "shares"])
def test_garbled_equals_cleartext_and_the_count(rng, products):
    a, b = rng.normal(size=(7, 5)), rng.normal(size=(5, 8))
    a[0, 0], b[0, 7] = 3e4, 3e4
    expected = everything(Session(Cleartext()), a, b)
    assert 0 < np.isnan(expected).sum() < expected.size // 4

    def program(session, a, b):
        return everything(session, a, b), session.backend.and_gates, session.backend.ots

    count = gc.count_gates(program, a, b, products=products)
    for values, and_gates, ots in gc.run_local(program, a, b, products=products):
        np.testing.assert_array_equal(values, expected)
        assert (and_gates, ots) == (count.and_gates, count.ots)


def test_each_party_sees_only_its_input_and_what_is_revealed_to_it():
    def program(session, a, b):
        x, y = inputs(session, a, b, Int(16))
        return a, b, session.reveal(x - y, to="garbler"), session.reveal(x * y, to=Party.EVALUATOR)

    assert gc.run_local(program, 7, -3) == ((7, None, 10, None), (None, -3, None, -21))


def test_a_third_party_combines_shares():
    def program(session, a, b):
        x, y = inputs(session, a, b)
        return session.share(x / y)

    first, second = gc.run_local(program, [[1, 3, 5]], [2, -4, 0])
    np.testing.assert_array_equal(gc.combine_shares(first, second, REAL, (1, 3)), [[0.5, -0.75, np.nan]])
    with pytest.raises(ValueError, match="33 bytes, not 33 and 32"):
        gc.combine_shares(first, second[1:], REAL, 3)


def test_an_opened_nan_carries_no_value_bits():
    builder = Builder()
    spoil = builder.build([*builder.input(REAL)[:-1], 1])

    def program(session, a, b):
        x, y = inputs(session, a, b)
        nans = gc.stack([x * y, gc.apply(spoil, x, dtype=REAL)])
        opened, open_wires = [], session.backend.open
        session.backend.open = lambda *arguments: opened.append(open_wires(*arguments))
        session.reveal(nans)
        return session.share(nans), opened[0]

    (first, opened), (second, _) = gc.run_local(program, 12345.678, -987.6)
    only_flags = [[0] * 32 + [1]] * 2
    assert opened.tolist() == only_flags
    shared = np.frombuffer(first, np.uint8) ^ np.frombuffer(second, np.uint8)
    assert np.unpackbits(shared, count=66, bitorder="little").reshape(2, 33).tolist() == only_flags


def assigned(x, key, value):
    x[key] = value
    return x


DIFFERENCES = {
    "operator": lambda s, x, y, me: x + y if me else x - y,
    "order": lambda s, x, y, me: x - y if me else y - x,
    "operand": lambda s, x, y, me: x if me else y,
    "scalar": lambda s, x, y, me: x ^ (1 + me),
    "public array": lambda s, x, y, me: x + np.array([1, me]),
    "public factors": lambda s, x, y, me: x * np.array([1 + me, 2 - me]),
    "public matrix": lambda s, x, y, me: x @ np.array([1 + me, 2 - me]),
    "constant": lambda s, x, y, me: s.constant(me, "int8"),
    "public choice": lambda s, x, y, me: gc.where([me, True], x, y),
    "index": lambda s, x, y, me: x[me],
    "slice": lambda s, x, y, me: x[me : me + 1],
    "fancy index": lambda s, x, y, me: x[[0, me]],
    "transpose": lambda s, x, y, me: x.transpose(me, 1 - me),
    "axis": lambda s, x, y, me: x.sum(me),
    "stack": lambda s, x, y, me: gc.stack([x, y], me),
    "assignment": lambda s, x, y, me: assigned(x, me, y[0]),
    "factor order": lambda s, x, y, me: x @ y if me else y @ x,
    "cast": lambda s, x, y, me: x.astype("uint8" if me else "int8"),
    "input type": lambda s, x, y, me: s.input("garbler", 1 if me else None, "uint8" if me else "int8"),
    "input shape": lambda s, x, y, me: s.input("garbler", [1] if me else None, "int8", 2 - me),
    "both send": lambda s, x, y, me: s.input(s.party, 1, "int8"),
    "both wait": lambda s, x, y, me: s.input(s.party.other, None, "int8"),
    "recipient": lambda s, x, y, me: (s.reveal(x, to=s.party), x)[1],
    "extra step": lambda s, x, y, me: x * y * y if me else x * y,
}


@pytest.mark.parametrize("difference", DIFFERENCES)
def test_different_programs_get_an_error_and_no_value(difference):
    revealed = []

    def program(session, a, b):
        x, y = inputs(session, a, b, Int(8))
        result = DIFFERENCES[difference](session, x, y, int(session.party is Party.GARBLER))
        revealed.append(session.reveal(result))

    with pytest.raises(ProgramMismatch):
        gc.run_local(program, [[1, 2], [3, 4]], [[5, 6], [7, 9]])
    assert not revealed


def test_shares_of_different_programs_are_never_both_handed_out():
    shares = []

    def program(session, a, b):
        x, _ = inputs(session, a, b)
        shares.append(session.share(x[int(a is None)]))

    with pytest.raises(ProgramMismatch):
        gc.run_local(program, [1, 2], 3)
    assert len(shares) < 2


@pytest.mark.parametrize("failing", Party)
@pytest.mark.parametrize("peer", ["waits for it", "is busy"])
def test_an_exception_in_either_party_surfaces(failing, peer):
    release = threading.Event()

    def program(session, a, b):
        x, y = inputs(session, a, b)
        if session.party is failing:
            raise KeyError("mine")
        if peer == "is busy" and failing is Party.EVALUATOR:
            session.reveal(x, to="evaluator")
        if peer == "is busy":
            release.wait()
        return session.reveal(x * y)

    with pytest.raises(KeyError, match=f"mine(.|\n)*{failing.value}"):
        gc.run_local(program, 1, 2)
    release.set()


@pytest.mark.parametrize("secured", [False, True])
def test_a_session_over_tcp(tmp_path, secured):
    keys = {party: create_identity(party.value, tmp_path) for party in Party}

    def play(party, a, b, **where):
        if secured:
            where |= {"identity": keys[party][0], "peer_certificate": keys[party.other][1]}
        with gc.open_session(party, timeout=30, **where) as session:
            x, y = inputs(session, a, b)
            return session.reveal(x / y), session.backend.channel._sealer is not None

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        garbler = pool.submit(play, Party.GARBLER, 3, None, listen=listener)
        assert play(Party.EVALUATOR, None, -4, connect=address) == garbler.result() == (-0.75, secured)


def test_a_session_needs_one_address():
    with pytest.raises(ValueError, match="either listen= or connect="):
        gc.open_session("garbler")


def test_importing_the_engine_stays_light():
    heavy = "{'phe', 'gmpy2', 'cryptography', 'pandas', 'scipy'}"
    script = f"import sys; from gc_engine import *; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
