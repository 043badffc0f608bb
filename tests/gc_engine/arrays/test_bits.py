import numpy as np
import pytest

import gc_engine as gc


def test_bytes_go_in_and_come_out():
    def program(session, message, pad):
        x, y = session.input("garbler", message, "uint8"), session.input("evaluator", pad, np.uint8)
        return session.reveal_bytes(x ^ y, to="evaluator"), session.reveal(x == b"oh\0").tolist()

    same = [True, False, True]
    assert gc.run_local(program, b"ok\0", bytearray(b"  \xff")) == ((None, same), (b"OK\xff", same))


def test_a_list_of_byte_strings_is_a_matrix(secret, check):
    x = secret([b"ab\0", b"cde"], "uint8")
    check(x, [[97, 98, 0], [99, 100, 101]])
    check((x == [b"cde", b"cde"]).all(1), [False, True])


@pytest.mark.parametrize("order", ["big", "little"])
def test_numbers_to_bytes_and_back(session, secret, check, order):
    numbers = [-(3**60), 2**100 + 7]
    octets = gc.to_bytes(secret(numbers, "int128"), order)
    assert session.reveal_bytes(octets) == b"".join(n.to_bytes(16, order, signed=True) for n in numbers)
    check(gc.from_bytes(octets, "int128", order), numbers)
    check(gc.from_bytes(octets, byteorder=order), [n % 2**128 for n in numbers])


def test_numbers_to_bits_and_back_at_no_gates(session, secret, check):
    x = secret([6, -3], "int4")
    bits = gc.to_bits(x)
    check(bits, [[0, 1, 1, 0], [1, 0, 1, 1]])
    check(gc.from_bits(bits[:, ::-1]), [6, 11])
    assert session.backend.and_gates == 0
    real = gc.from_bits(bits, "fixed4.1")
    bits[...] = True
    check(real, [3, -1.5])
    check(x, [6, -3])


@pytest.mark.parametrize("count", [1, 64, 513, 5000])
def test_ones_are_counted_at_about_one_and_each(session, secret, check, rng, count):
    bits = rng.random((2, count)) < [[0.5], [1]]
    x = secret(bits, "bool")
    check(x.sum(1), bits.sum(1))
    check(np.bitwise_count(gc.from_bits(x)), bits.sum(1))
    assert session.backend.and_gates <= 1.03 * 2 * bits.size


@pytest.mark.parametrize(
    ("use", "error", "message"),
    [
        (lambda s, x: s.input("garbler", bytes(16), "uint128"), TypeError, "from_bytes"),
        (lambda s, x: s.reveal_bytes(x), TypeError, "to_bytes"),
        (lambda s, x: gc.to_bytes(x), TypeError, "whole number of bytes"),
        (lambda s, x: gc.to_bytes(x.astype("int8"), "middle"), ValueError, "'big' or 'little'"),
        (lambda s, x: gc.from_bytes(x), TypeError, "uint8"),
        (lambda s, x: gc.from_bits(x), TypeError, "bools"),
        (lambda s, x: gc.from_bits(x > 0, "int8"), ValueError, "has 8 bits, but was given 2"),
    ],
)
def test_what_is_not_bytes_or_bits_is_refused(session, secret, use, error, message):
    with pytest.raises(error, match=message):
        use(session, secret([1, 2], "int12"))
