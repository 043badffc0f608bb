"""Products of shares between two real parties, against Python's integers."""

import numpy as np
import pytest
from plain_residues import to_ints

from gc_engine.backends.cleartext import Cleartext, Counter
from gc_engine.kernels.residues import Residues
from gc_engine.rings.triples import Gram, Product, multiply


def operands(bits):
    shapes = [(2, 3, 4), (2, 4, 5), (5, 5), (5, 5), (3, 1, 4), (2, 4), (), (2, 0)]
    return [Residues.random(shape, bits) for shape in shapes]


def products(a, b, r, s, u, v, scalar, empty):
    return [
        Product(a, b),
        Gram(a),
        Gram(r),
        Product(r, s),
        Product(r[:, :3], r[:3, :1]),
        Product.elementwise(u, v),
        Product.elementwise(scalar, scalar),
        Gram(empty),
    ]


def expected(a, b, r, s, u, v, scalar, empty):
    zeros = np.zeros((2, 2), object)
    return [
        a @ b,
        a @ a.swapaxes(1, 2),
        r @ r.T,
        r @ s,
        r[:, :3] @ r[:3, :1],
        u * v,
        scalar * scalar,
        zeros,
    ]


@pytest.mark.parametrize("bits", [1, 64, 100, 192, 400])
def test_shares_of_products(both, bits):
    def party(backend):
        mine = operands(bits)
        return mine, multiply(backend, products(*mine))

    (left, first), (right, second) = both(party)
    whole = [x + y for x, y in zip(left, right, strict=True)]
    truths = expected(*(to_ints(x) for x in whole))
    for x, y, clear, truth in zip(
        first, second, multiply(Cleartext(), products(*whole)), truths, strict=True
    ):
        assert to_ints(x + y).tolist() == to_ints(clear).tolist() == np.array(truth % 2**bits).tolist()


def test_both_methods_share_a_call_and_each_key_is_sent_once(both):
    def jobs(a, b):
        return [Product(a, b), Product.elementwise(a[0], a[1]), Gram(a), Product(b.T, a.T)]

    def party(backend):
        multiply(backend, [Product.elementwise(*operands(8)[4:6])])  # the base OTs
        a, b, calls = Residues.random((30, 13), 203), Residues.random((13, 20), 203), []
        for _ in range(2):
            traffic, ots, trips = backend.traffic, backend.ots, backend.channel.round_trips
            shares = multiply(backend, jobs(a, b))
            calls.append((backend.traffic - traffic, backend.ots - ots, backend.channel.round_trips - trips))
        return [a, b, *shares], calls

    (first, calls), (second, _) = both(party)
    a, b, *results = (x + y for x, y in zip(first, second, strict=True))
    counter, x, y = Counter(), to_ints(a), to_ints(b)
    for result, truth in zip(results, [x @ y, x[0] * x[1], x @ x.T, y.T @ x.T], strict=True):
        assert to_ints(result).tolist() == (truth % 2**203).tolist()
    for traffic, ots, trips in calls:
        before = counter.traffic
        multiply(counter, jobs(a, b))
        assert 0 < traffic - (counter.traffic - before) < 1000  # the frames' headers
        assert (ots, trips) == (2 * 13 * 203, 1)
    assert calls[0][0] - calls[1][0] > 1_700_000
    assert calls[1][0] < 7_500_000


def test_the_counter_knows_the_traffic_and_it_is_one_round_trip(both):
    def party(backend):
        multiply(backend, [Product.elementwise(*operands(8)[4:6])])  # the base OTs
        before, trips = backend.traffic, backend.channel.round_trips
        multiply(backend, products(*operands(100)))
        return backend.traffic - before, backend.channel.round_trips - trips

    counter = Counter()
    multiply(counter, products(*operands(100)))
    for traffic, trips in both(party):
        assert 0 < traffic - counter.traffic < 1000  # the frames' headers
        assert trips <= 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: Product(x, x[:2]), "shapes"),
        (lambda x: Product(x, x[0]), "shapes"),
        (lambda x: Product(x, x.resize(65)), "of 64 and of 65 bits"),
    ],
)
def test_unfit_factors_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make(Residues.random((3, 3), 64))
