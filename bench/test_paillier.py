"""Paillier beside `phe`, with one 2048-bit key. Run `pytest bench/test_paillier.py`."""

import secrets

import numpy as np
import pytest

from gc_engine import Fixed, run_local
from gc_engine.kernels.montgomery import available_lanes
from gc_engine.paillier import (
    Bridge,
    Layout,
    MatrixLayout,
    PublicKey,
    decrypt,
    encrypt,
    fixed_base,
    generate_key,
    key_to_phe,
    powers,
    randomisers,
)
from gc_engine.paillier.encryption import encrypt_integers

VALUE = Fixed(64, 40)
TERMS = 20


@pytest.fixture(scope="module")
def key():
    return generate_key(2048)


@pytest.fixture(scope="module")
def private(key):
    return key_to_phe(key)


@pytest.fixture(scope="module")
def matrix():
    return np.random.default_rng(0).normal(size=(TERMS, TERMS))


def forget_tables():
    fixed_base._combs.cache_clear()
    fixed_base._base.cache_clear()


def bridged(key, program, held=None):
    """What `program(session, bridge, held)` returns to the evaluator."""

    def party(session, secret, value):
        with Bridge(session, secret or key.public) as bridge:
            return program(session, bridge, value)

    return run_local(party, key, held)[1]


@pytest.mark.benchmark(group="Paillier: encrypt eight plaintexts, before packing")
class TestEncrypt:
    plaintexts = tuple(range(8))

    def test_phe(self, benchmark, key, private):
        made = benchmark(lambda: [private.public_key.raw_encrypt(value) for value in self.plaintexts])
        assert key.decrypt(made[7]) == 7

    @pytest.mark.parametrize("lanes", [*available_lanes(), 1])
    @pytest.mark.parametrize("table", ["small", "large"])
    def test_ours(self, benchmark, key, private, monkeypatch, table, lanes):
        """One lane is GMP. Nothing is made ahead, so this is the whole cost."""
        for name in ("GMP_COMBS", "LANE_COMBS"):
            shapes = getattr(fixed_base, name)
            monkeypatch.setattr(fixed_base, name, {0: shapes[max(shapes) if table == "large" else 0]})
        monkeypatch.setattr(fixed_base, "batch_size", lambda: lanes)
        monkeypatch.setattr(randomisers, "MOST_AHEAD", 0)
        forget_tables()
        encrypt_integers(key.public, self.plaintexts)
        assert private.raw_decrypt(int(benchmark(encrypt_integers, key.public, self.plaintexts)[7])) == 7

    def test_ours_under_an_unmarked_key(self, benchmark, key):
        assert key.decrypt(benchmark(encrypt_integers, PublicKey(key.public.n), self.plaintexts)[7]) == 7

    def test_ours_with_building_the_table(self, benchmark, key, monkeypatch):
        monkeypatch.setattr(randomisers, "MOST_AHEAD", 0)
        arguments = (key.public, self.plaintexts)
        benchmark.pedantic(encrypt_integers, setup=lambda: (forget_tables() or arguments, {}), rounds=5)


@pytest.mark.benchmark(group="Paillier: decrypt one plaintext")
class TestDecrypt:
    def test_phe(self, benchmark, private):
        assert benchmark(private.raw_decrypt, private.public_key.raw_encrypt(7)) == 7

    def test_ours(self, benchmark, key, private):
        plaintext = secrets.randbits(2000)
        assert benchmark(key.decrypt, private.public_key.raw_encrypt(plaintext)) == plaintext


@pytest.mark.benchmark(group="Paillier: eight full-size randomisers")
@pytest.mark.parametrize("lanes", [*available_lanes(), 1])
def test_powers(benchmark, key, monkeypatch, lanes):
    """One lane is GMP."""
    monkeypatch.setattr(powers, "batch_size", lambda: lanes)
    n = key.public.n
    wanted = [powers.Power(n - secrets.randbelow(n), n, n) for _ in range(8)]
    assert key.decrypt_all(benchmark(powers.powers, wanted)) == [0] * 8


@pytest.mark.benchmark(group=f"Paillier: encrypted {TERMS} x {TERMS} matrix times a vector")
class TestMatrixProduct:
    def test_phe(self, benchmark, private, matrix):
        public = private.public_key
        rows = [[public.encrypt(value, r_value=3) for value in row] for row in matrix]
        benchmark.pedantic(lambda: [np.dot(row, matrix[0]).ciphertext() for row in rows], rounds=3)

    def test_ours(self, benchmark, key, matrix):
        layout = MatrixLayout(VALUE, matrix.shape, VALUE, addends=4, key_bits=2048)
        columns = bridged(key, lambda s, bridge, _: bridge.to_matrix(layout, s.constant(matrix, VALUE)))
        np.testing.assert_allclose(decrypt(key, benchmark(lambda: columns @ matrix[0])), matrix @ matrix[0])


@pytest.mark.benchmark(group=f"Paillier: {TERMS * TERMS} values over the bridge, with the session's setup")
class TestBridge:
    layout = Layout(VALUE, (TERMS, TERMS), addends=4, key_bits=2048)

    def test_in(self, benchmark, key, matrix):
        array = encrypt(key.public, self.layout, matrix)
        benchmark(bridged, key, lambda _, bridge, held: bridge.to_secret(self.layout, held), array)

    def test_out(self, benchmark, key, matrix):
        benchmark(
            bridged, key, lambda s, bridge, _: bridge.to_encrypted(self.layout, s.constant(matrix, VALUE))
        )
