import random

import numpy as np
import pytest

from gc_engine import Bool, Fixed, Int, Session, UInt
from gc_engine.backends import Cleartext, Counter
from gc_engine.paillier import Bridge, Layout, decrypt, encrypt


@pytest.mark.parametrize(("dtype", "size"), [(Bool(), 9), (UInt(17), 5), (Int(330), 12), (Fixed(63, 0), 40)])
def test_sums_become_shares_exactly(key, bridged, dtype, size):
    rng, layout = random.Random(size), Layout(dtype, size, addends=4)
    ends = [dtype.min_raw, dtype.max_raw]
    arrays = [[*ends, *(rng.randint(*ends) for _ in range(size - 2))] for _ in range(2)]
    total = sum(encrypt(key.public, layout, values) for values in arrays)

    def program(session, bridge, held):
        return session.reveal((bridge.to_shared(layout, held) * 2**200).to_secret(), exact=True).tolist()

    clear = Session(Cleartext())
    results = [*bridged(program, total), program(clear, Bridge(clear, key), total)]
    assert results == [[(a + b) << 200 for a, b in zip(*arrays, strict=True)]] * 3


def test_shares_leave_as_ciphertexts_and_a_nan_comes_back(key, bridged):
    layout = Layout(Fixed(16, 8), 2, addends=2)

    def program(session, bridge, held):
        x = bridge.to_shared(layout, held)
        halved, overflowed = (bridge.to_encrypted(layout, x * factor) for factor in (0.5, 100))
        return halved, session.reveal(bridge.to_shared(layout, overflowed).to_secret())

    halved, spoiled = bridged(program, encrypt(key.public, layout, [3, -100]))[1]
    assert decrypt(key, halved).tolist() == [1.5, -50]
    assert np.isnan(spoiled).all()


def test_shares_cost_a_small_part_of_a_circuit(key):
    costs = []
    for way in ("to_shared", "to_secret"):
        session = Session(Counter())
        getattr(Bridge(session, key.public), way)(Layout(Fixed(64, 62), 1000, addends=8))
        costs.append(session.backend.traffic)
    assert costs[0] < costs[1] / 40


def test_a_full_layout_is_refused(key):
    layout, session = Layout(Int(8), 2, addends=3), Session(Cleartext())
    with pytest.raises(ValueError, match="twice its addends"):
        Bridge(session, key).to_shared(layout, sum(encrypt(key.public, layout, [1, 2]) for _ in range(2)))
