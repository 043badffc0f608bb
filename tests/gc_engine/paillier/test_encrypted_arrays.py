import random
from fractions import Fraction

import numpy as np
import pytest

from circuits.types import Bool, Fixed, Int, UInt
from gc_engine.paillier import (
    EncryptedArray,
    Layout,
    MatrixLayout,
    decrypt,
    encrypt,
    generate_key,
    key_to_phe,
)


@pytest.mark.parametrize("dtype", [Bool(), Int(1), UInt(13), Int(64), Int(330), UInt(975), Int(1950)])
@pytest.mark.parametrize("addends", [1, 3, 4])
def test_sums_are_exact_at_the_extremes(key, dtype, addends):
    rng, low, high = random.Random(addends), dtype.min_raw, dtype.max_raw
    size = 4 if dtype.bits > 500 else 35
    arrays = [[low, high, low, *(rng.randint(low, high) for _ in range(size - 3))] for _ in range(addends)]
    layout = Layout(dtype, size, addends)
    total = sum(encrypt(key.public, layout, values) for values in arrays)
    assert decrypt(key, total).tolist() == [sum(column) for column in zip(*arrays, strict=True)]


def test_phe_sees_the_documented_plaintext(key):
    layout = Layout(Fixed(8, 4), 3, addends=2)
    (ciphertext,) = encrypt(key.public, layout, [0.5, Fraction(-3, 16), -8]).ciphertexts
    expected = (8 << 2) + (-3 << 11) + (-128 << 20)
    assert key_to_phe(key).raw_decrypt(int(ciphertext)) == expected % key.public.n


def test_a_layout_that_states_no_size_suits_the_default_key_and_a_smaller_one(key):
    layout, default_key = Layout(Int(64), 40), generate_key()
    assert default_key.public.bits == layout.key_bits == 3072
    for each, ciphertexts in ((default_key, 1), (key, 2)):
        data = encrypt(each.public, layout, range(40)).to_bytes()
        array = EncryptedArray.from_bytes(each.public, layout, data)
        assert len(array.ciphertexts) == ciphertexts
        assert decrypt(each, array).tolist() == list(range(40))


def test_packing_is_dense():
    assert Layout(Fixed(62, 30), 300, addends=4, key_bits=2048).ciphertexts == 10
    assert Layout(Fixed(62, 30), 301, addends=4, key_bits=2048).ciphertexts == 11
    assert Layout(Fixed(62, 30), 460, addends=4).ciphertexts == 10


@pytest.mark.parametrize("shape", [(), (0,), (2, 0), (5, 9)])
def test_bytes_round_trip_at_a_public_size(key, shape):
    layout = Layout(Fixed(48, 24), shape, addends=2, key_bits=2048)
    values = np.random.default_rng(0).integers(-999, 999, shape) / 8
    data = encrypt(key.public, layout, values).to_bytes()
    assert len(data) == len(encrypt(key.public, layout, np.zeros(shape)).to_bytes()) == layout.byte_size
    np.testing.assert_array_equal(decrypt(key, EncryptedArray.from_bytes(key.public, layout, data)), values)


@pytest.mark.parametrize(
    ("values", "reason"),
    [([1, 8], "does not fit"), ([np.inf, 0], "does not fit"), ([0, np.nan], "NaN"), ([1, 2, 3], "shape")],
)
def test_bad_values_are_refused(key, values, reason):
    with pytest.raises(ValueError, match=reason):
        encrypt(key.public, Layout(Fixed(8, 4), 2), values)


def test_a_sum_cannot_outgrow_its_headroom_even_through_bytes(key):
    layout = Layout(Int(8), 1, addends=2)
    one = encrypt(key.public, layout, [1])
    two = EncryptedArray.from_bytes(key.public, layout, (one + one).to_bytes())
    with pytest.raises(ValueError, match="room for a sum of 1 to 2"):
        two + one


def test_keys_and_layouts_do_not_mix(key, other_key):
    layout, other_layout = Layout(Fixed(8, 4), 1, 2), Layout(Fixed(8, 3), 1, 2)
    array = encrypt(key.public, layout, [1])
    for public, packing in ((other_key.public, layout), (key.public, other_layout)):
        with pytest.raises(ValueError, match="same key and layout"):
            array + encrypt(public, packing, [1])
        with pytest.raises(ValueError, match="another key or another layout"):
            EncryptedArray.from_bytes(public, packing, array.to_bytes())
    with pytest.raises(ValueError, match="another key"):
        decrypt(other_key, array)
    with pytest.raises(ValueError, match="key_bits=3072"):
        encrypt(key.public, Layout(Int(8), 1, key_bits=3072), [1])


def test_damaged_bytes_never_give_a_number(key):
    layout = Layout(Int(61), 32)
    data = encrypt(key.public, layout, range(32)).to_bytes()
    with pytest.raises(ValueError, match="expected 524 bytes"):
        EncryptedArray.from_bytes(key.public, layout, data[:-1])
    for value in (0, key.p, key.public.n_square + 1):
        with pytest.raises(ValueError, match="out of range"):
            EncryptedArray.from_bytes(key.public, layout, data[:12] + int(value).to_bytes(512, "big"))
    flipped = EncryptedArray.from_bytes(key.public, layout, data[:-1] + bytes([data[-1] ^ 1]))
    with pytest.raises(ValueError, match="damaged"):
        decrypt(key, flipped)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Layout(Int(1953), 1, key_bits=2048), "too wide"),
        (lambda: Layout(Int(8), 1, addends=0), "addends"),
        (lambda: Layout(Int(8), -1), "shape"),
        (lambda: Layout(Int(8), 1, key_bits=1024), "from 2048"),
        (lambda: MatrixLayout(Int(8), (3,), Int(8)), "two dimensions"),
        (lambda: MatrixLayout(Int(1000), (3, 3), Int(1000), key_bits=2048), "too wide"),
    ],
)
def test_impossible_layouts_are_refused(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()
