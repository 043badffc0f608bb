"""Which randomiser a sum gets on its way to the keyholder."""

import pytest

from circuits.types import Fixed, Int
from gc_engine import Session, run_local
from gc_engine.backends.cleartext import Cleartext
from gc_engine.paillier import (
    Bridge,
    Layout,
    PublicKey,
    encrypt,
    exchange,
    key_to_phe,
    randomisers,
)
from gc_engine.paillier.encryption import encrypt_integers

LAYOUT = Layout(Int(100), 20, addends=4)


@pytest.fixture
def drawn(monkeypatch):
    """The kinds of randomiser that the bridge asks for."""
    kinds, take = [], randomisers.Randomisers.take

    def noted(self):
        kinds.append("full" if self._bits is None else "base")
        return take(self)

    monkeypatch.setattr(randomisers.Randomisers, "take", noted)
    return kinds


def test_fresh_sums_come_in_by_the_fixed_base_and_prepare_no_full_randomiser(key, drawn):
    total = encrypt(key.public, LAYOUT, range(20)) + encrypt(key.public, LAYOUT, [-7] * 20)

    def program(session, secret, array):
        with Bridge(session, secret or key.public, fresh=True) as bridge:
            bridge.prepare(1000)
            assert bridge._exchange.randomisers._thread is None
            ways = bridge.to_secret(LAYOUT, array), bridge.to_shared(LAYOUT, array).to_secret()
            return [session.reveal(x).tolist() for x in ways]

    assert run_local(program, key, total)[0] == [list(range(-7, 13))] * 2
    assert drawn == ["base"] * 4


def test_anything_else_takes_a_full_randomiser(key, foreign_key, drawn):
    session, number = Session(Cleartext()), key_to_phe(key.public).encrypt(3, r_value=4)
    Bridge(session, key).to_secret(LAYOUT, encrypt(key.public, LAYOUT, range(20)))
    Bridge(session, key, fresh=True).to_secret(LAYOUT, encrypt(PublicKey(key.public.n), LAYOUT, range(20)))
    unmarked = encrypt(foreign_key.public, LAYOUT, range(20))
    Bridge(session, foreign_key, fresh=True).to_secret(LAYOUT, unmarked + unmarked)
    Bridge(session, key, fresh=True).from_phe([number], Fixed(16, 4), 1)
    assert drawn == ["full"] * 7


def test_the_exponent_is_64_bits_longer_than_any_sums(key, shown_exponents):
    addend = encrypt_integers(key.public, [0])[0]
    flood = exchange.Exchange(Session(Cleartext()), key, fresh=True)._randomiser(addend, floods=True)
    assert key.decrypt(flood) >= key.decrypt(addend) * 2**32 * 2**64
