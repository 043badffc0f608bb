import random
import threading
from itertools import islice

import gmpy2
import numpy as np
import pytest

from circuits.encoding import unpack
from gc_engine.paillier import (
    PublicKey,
    SecretKey,
    fixed_base,
    generate_key,
    key_from_phe,
    key_to_phe,
    randomisers,
)
from gc_engine.paillier.encryption import encrypt_integers
from gc_engine.paillier.power_table import PowerTable, subset_digits
from gc_engine.paillier.randomisers import Randomisers


def test_our_ciphertexts_decrypt_with_phe_and_the_reverse(key):
    private, n = key_to_phe(key), int(key.public.n)
    for plaintext in (0, 1, n - 1, random.Random(1).randrange(n)):
        assert private.raw_decrypt(int(encrypt_integers(key.public, [plaintext])[0])) == plaintext
        assert key.decrypt(private.public_key.raw_encrypt(plaintext)) == plaintext
    assert private.raw_decrypt(int(encrypt_integers(key.public, [-5])[0])) == n - 5
    assert key_from_phe(private).public == key_from_phe(private.public_key) == key.public


@pytest.mark.parametrize("bits", [1, 1023, 1024, 1025])
def test_short_plaintexts_decrypt_on_either_side_of_half_the_key(key, bits):
    assert key.decrypt(encrypt_integers(key.public, [2**bits - 1])[0], bits) == 2**bits - 1


@pytest.mark.parametrize("bits", [512, 1024, 2047, 2049])
def test_other_key_sizes_are_not_made(bits):
    with pytest.raises(ValueError, match="2048 or 3072"):
        generate_key(bits)


def test_public_key_round_trip(key):
    data = key.public.to_bytes()
    assert len(data) == PublicKey.byte_size(2048) == 256
    assert PublicKey.from_bytes(data) == key.public
    for wrong, bits in ((data, 3072), (b"\0" + data, 2048), (b"\0" + data[1:], 2048), (b"", 2048)):
        with pytest.raises(ValueError, match="expected a"):
            PublicKey.from_bytes(wrong, bits)


def test_weak_moduli_are_refused(key):
    short = int(gmpy2.next_prime(3 << 510) * gmpy2.next_prime(7 << 509))
    with pytest.raises(ValueError, match="from 2048"):
        PublicKey.from_bytes(short.to_bytes(128, "big"), 1024)
    for n in (key.public.n + 1, key.public.n * 9973, key.p**2, 2**2203 - 1, -key.public.n):
        with pytest.raises(ValueError, match="two large primes"):
            PublicKey(n)
    with pytest.raises(ValueError, match="two large primes"):
        SecretKey(key.p, key.p)
    with pytest.raises(TypeError, match="Paillier key"):
        key_from_phe(int(key.public.n))


def test_repr_shows_no_secret(key):
    assert repr(key) == "<SecretKey of 2048 bits>"


@pytest.mark.parametrize("group", [1, 3, 5, 7])
def test_power_table_matches_plain_powers(key, group):
    rng, modulus = random.Random(group), key.public.n_square
    bases = [gmpy2.mpz(rng.randrange(modulus)) for _ in range(5)]
    exponents = [0, 2**70 - 1, *(rng.getrandbits(70) for _ in range(3))]
    expected = np.prod(
        [pow(base, exponent, modulus) for base, exponent in zip(bases, exponents, strict=True)]
    )
    digits = subset_digits(unpack(exponents, 70), group)
    assert PowerTable(key.public, bases, group).product(digits) == expected % modulus


@pytest.mark.parametrize("shape", [*fixed_base.GMP_COMBS.values(), *fixed_base.LANE_COMBS.values()])
def test_the_comb_draws_an_exponent_of_half_the_key(key, monkeypatch, shape):
    comb = fixed_base._Comb(key.public, key.public.n + 1, 1024, *shape)
    monkeypatch.setattr(fixed_base.os, "urandom", lambda size: b"\xff" * size)
    exponent = comb.random_powers(1)[0] // key.public.n  # (1 + n)**e is 1 + e n
    assert exponent.bit_count() == exponent.bit_length() >= 1024
    assert exponent.bit_length() <= 1024 + fixed_base.ROUNDING_BITS


def test_encryption_is_randomised(key):
    assert len({encrypt_integers(key.public, [7])[0] for _ in range(20)}) == 20


def test_randomisers_are_fresh_encryptions_of_zero_and_the_thread_ends(key):
    pool = Randomisers(key.public)
    pool.prepare(3)
    taken = [pool.take() for _ in range(5)]
    assert len(set(taken)) == 5
    assert [key.decrypt(randomiser) for randomiser in taken] == [0] * 5
    pool.prepare(10**6)
    (thread,) = [thread for thread in threading.enumerate() if thread is pool._thread]
    pool.close()
    thread.join(30)
    assert not thread.is_alive()


def test_preparing_again_only_tops_up(key, monkeypatch):
    monkeypatch.setattr(randomisers, "batch_size", lambda: 3)
    pool, made = Randomisers(key.public), iter(range(100))
    monkeypatch.setattr(pool, "_compute", lambda count: list(islice(made, count)))
    for _ in range(3):
        pool.prepare(4)
    assert sorted(pool.take() for _ in range(6)) == list(range(6))
    pool.close()
    assert next(made) == 6


def test_long_and_short_plaintexts_decrypt_together(key):
    rng, public = random.Random(2), key_to_phe(key.public)
    widths = [2000, 5, 1023, 1024, 2047, 900, 1500]
    plaintexts = [rng.getrandbits(width) for width in widths]
    assert key.decrypt_all([public.raw_encrypt(value, 3) for value in plaintexts], widths) == plaintexts
