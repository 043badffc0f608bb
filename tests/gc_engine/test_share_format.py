import numpy as np
import pytest

import gc_engine as gc
from gc_engine.backends import Cleartext

VALUES = [15, -24]


def shares_of_a_run():
    def program(session, a, b):
        x = session.input("garbler", a, "int32")
        return session.share(x), session.share(x)

    return list(zip(*gc.run_local(program, VALUES), strict=True))


def doubled(session, a, b):
    return session.reveal(2 * session.input_shares(a, b, "int32", 2)).tolist()


def test_shares_combine_in_either_order_and_come_back_in():
    for first, second in (shares_of_a_run()[0], gc.split_shares(VALUES, "int32")):
        assert len(first) == len(second) == gc.share_size("int32", 2)
        for pair in ((first, second), (bytearray(second), memoryview(first))):
            assert gc.combine_shares(*pair, np.int32, 2).tolist() == VALUES
            assert gc.run_local(doubled, *pair) == ([30, -48],) * 2
    assert doubled(gc.Session(Cleartext()), first, second) == [30, -48]
    assert gc.count_gates(doubled, first).ots == 64


def test_shares_that_do_not_belong_together_are_refused():
    (first, _), (_, later) = shares_of_a_run()
    strangers = [
        (shares_of_a_run()[0][1], "different runs"),
        (later, "different runs"),
        (first, "same share"),
    ]
    strangers += [(gc.split_shares(VALUES, "int32")[1], "different runs"), (bytes(28), "different runs")]
    for other, message in strangers:
        with pytest.raises(ValueError, match=message):
            gc.combine_shares(first, other, "int32", 2)
        with pytest.raises(ValueError, match=message):
            gc.run_local(doubled, first, other)


@pytest.mark.parametrize(("dtype", "shape"), [("uint32", 2), ("int64", ()), ("int32", 7), ("int32", 3)])
def test_shares_of_another_type_or_size_are_refused(dtype, shape):
    with pytest.raises(ValueError, match=dtype):
        gc.combine_shares(*gc.split_shares(VALUES, "int32"), dtype, shape)


def test_shares_without_a_label_still_combine():
    first, second = (
        bytes.fromhex("1fc3ad3f2e7d015a"),
        bytes.fromhex("10c3ad3fc682fea5"),
    )  # as the first release wrote them
    assert gc.combine_shares(first, second, "int32", 2).tolist() == VALUES
    assert gc.run_local(doubled, first, second)[0] == [30, -48]


def test_each_split_is_fresh():
    shares = [share[:8] for _ in range(2) for share in gc.split_shares(VALUES, "int32")]
    assert len({*shares, np.array(VALUES, "<i4").tobytes()}) == 5


def test_a_back_end_that_plays_both_parties_gives_the_whole_value():
    session = gc.Session(Cleartext())
    share = session.share(session.constant(VALUES, "int32"))
    assert gc.combine_shares(share, bytes(len(share)), "int32", 2).tolist() == VALUES


def test_a_party_passes_only_its_own_share():
    first, second = gc.split_shares(VALUES, "int32")
    with pytest.raises(ValueError, match="its own share"):
        gc.run_local(lambda session, a, b: doubled(session, first, second))
