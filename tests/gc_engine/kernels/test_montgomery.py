import random

import numpy as np
import pytest
from gmpy2 import mpz

from gc_engine.kernels.montgomery import available_lanes, digit_shape, raise_lanes
from gc_engine.paillier import powers as module
from gc_engine.paillier.powers import Power, powers


@pytest.fixture(params=[*available_lanes(), 1])
def lanes(request, monkeypatch):
    """Each kernel of this processor, and none."""
    monkeypatch.setattr(module, "batch_size", lambda: request.param)
    return request.param


def check(cases):
    found = powers([Power(*map(mpz, case)) for case in cases])
    assert found == [pow(base, exponent, root**2) for base, exponent, root in cases]


@pytest.mark.parametrize("bits", [2, 108, 109, 1024, 2048, 2348, 2349, 3072, 8192])
def test_powers_match_python_up_to_each_limit_of_the_digits(lanes, bits):
    rng, full = random.Random(bits), 2**bits - 1
    roots = [full, 2 ** (bits - 1) + 1, *(rng.getrandbits(bits) | 1 for _ in range(6))]
    bases = [full**2 - 1, *(rng.getrandbits(2 * bits + 5) for _ in range(7))]
    check([(base, rng.getrandbits(12), root) for base, root in zip(bases, roots, strict=True)])


def test_each_lane_has_its_own_base_exponent_and_modulus(lanes):
    rng = random.Random(1)
    edges = [(0, 0, 7), (0, 5, 7), (7, 1, 7), (7, 2, 7), (48, 2**64 - 1, 7), (-3, 3, 11), (5, 3, 1)]
    check(
        edges + [(rng.getrandbits(600), rng.getrandbits(n), rng.getrandbits(n) | 1) for n in range(1, 300, 9)]
    )
    check([(5, 0, 9)] * 8)


def test_a_column_of_products_never_passes_64_bits():
    for modulus_bits in range(1, 8193):
        digits, bits = digit_shape(modulus_bits)
        assert digits * bits >= modulus_bits + 4
        assert 3 * digits * 4**bits + 2 ** (bits + 1) + 2 ** (64 - bits) < 2**64


@pytest.mark.parametrize("shape", [(6, 4, 3), (5, 4, 4), (6, 5, 4), (6, 0, 4)])
def test_a_misshapen_batch_is_refused(shape):
    with pytest.raises(ValueError, match=r"no kernel|do not match"):
        raise_lanes(np.ones(shape), np.ones((1, shape[-1])), 28)


def test_repr_shows_no_secret():
    assert repr(Power(mpz(3), mpz(4), mpz(5))) == "<Power>"
