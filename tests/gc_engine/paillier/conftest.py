import functools

import phe
import pytest

from gc_engine.paillier import Bridge, encryption, fixed_base, generate_key, key_from_phe
from gc_engine.paillier.powers import batch_size
from gc_engine.programs import run_local


@pytest.fixture(scope="session")
def key():
    """The smaller size, which is quicker."""
    return generate_key(2048)


@pytest.fixture(scope="session")
def other_key():
    return generate_key(2048)


@pytest.fixture(scope="session")
def foreign_key():
    """A key of `phe`'s whose modulus looks like ours, though both its primes are 1 mod 4."""
    while True:
        _, private = phe.generate_paillier_keypair(n_length=2048)
        if private.p % 4 == private.q % 4 == 1:
            return key_from_phe(private)


@pytest.fixture
def bridged(key):
    """Runs `program(session, bridge, value)` as both parties. Only the evaluator gets `value`."""

    def run(program, value=None):
        def party(session, secret, held):
            with Bridge(session, secret or key.public) as bridge:
                return program(session, bridge, held)

        return run_local(party, key, value)

    return run


@pytest.fixture(
    params=[(1, 0), (1, 400), (0, 0), (0, 400)], ids=["small", "large", "small lanes", "large lanes"]
)
def shown_exponents(request, monkeypatch):
    """With the base 1 + n, a power's plaintext is its exponent. All ones give the longest."""
    lanes, uses = request.param
    shapes = "GMP_COMBS" if lanes == 1 else "LANE_COMBS"
    monkeypatch.setattr(fixed_base, shapes, {0: getattr(fixed_base, shapes)[uses]})
    monkeypatch.setattr(fixed_base, "batch_size", lambda: lanes or batch_size())
    monkeypatch.setattr(fixed_base, "_base", lambda public: public.n + 1)
    monkeypatch.setattr(fixed_base, "_combs", functools.cache(fixed_base._Combs))
    monkeypatch.setattr(fixed_base.os, "urandom", lambda size: b"\xff" * size)
    monkeypatch.setattr(encryption, "_by_key", {})
