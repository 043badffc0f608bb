"""The stock that `encrypt` draws on, and the combs behind it."""

import gc
import os
import pickle
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np
import pytest

from circuits.types import Int
from gc_engine import Session
from gc_engine.backends.cleartext import Cleartext
from gc_engine.kernels.montgomery import available_lanes
from gc_engine.paillier import (
    Bridge,
    Layout,
    encrypt,
    encryption,
    fixed_base,
    generate_key,
    key_to_phe,
    randomisers,
)
from gc_engine.paillier.encryption import encrypt_integers
from gc_engine.paillier.randomisers import Randomisers

WITHOUT_KERNELS = """
import sys

sys.modules["gc_engine.kernels.montgomery"] = None
from circuits import Int
from gc_engine.paillier import Layout, PublicKey, encrypt

key = PublicKey(int(sys.argv[1]), fixed_base=True)
for _ in range(4):
    print(*encrypt(key, Layout(Int(8), 1), [5]).ciphertexts)
"""


def settled(stock):
    """Its size, once the thread has finished."""
    if thread := stock._thread:
        thread.join(30)
    return len(stock._ready)


@pytest.mark.parametrize("lanes", [*available_lanes(), 1])
@pytest.mark.parametrize("bits", [2048, 3072])
def test_a_comb_raises_the_base_to_the_exponent_that_it_drew(monkeypatch, lanes, bits):
    key, (group, groups) = generate_key(bits), fixed_base.GMP_COMBS[0]
    rows, n = -(-bits // 2 // (group * groups)), key.public.n
    words = np.random.default_rng(bits).integers(2**16, size=(2, rows, groups), dtype=np.uint16)
    monkeypatch.setattr(fixed_base, "batch_size", lambda: lanes)
    monkeypatch.setattr(fixed_base.os, "urandom", lambda size: words.tobytes()[:size])
    base = fixed_base._base(key.public)
    found = fixed_base._Comb(key.public, base, bits // 2, group, groups).random_powers(2)
    for power, drawn in zip(found, words >> 16 - group, strict=True):
        places = np.ndindex(rows, groups, group)
        exponent = sum(
            (int(drawn[r, g]) >> b & 1) << (g * group + b + 1) * rows - 1 - r for r, g, b in places
        )
        assert power == pow(base, exponent, n * n)
    assert key_to_phe(key).raw_decrypt(int(found[0])) == 0


def test_no_comb_rounds_by_more_than_the_flooding_allows_for():
    shapes = [*fixed_base.GMP_COMBS.values(), *fixed_base.LANE_COMBS.values()]
    assert all(group * groups <= fixed_base.ROUNDING_BITS and group <= 16 for group, groups in shapes)


def test_each_larger_comb_takes_over_once(key, monkeypatch):
    for shapes in ("GMP_COMBS", "LANE_COMBS"):
        monkeypatch.setattr(fixed_base, shapes, {0: (2, 1), 10: (3, 1), 50: (4, 1)})
    small, same, larger, largest, still = map(fixed_base._Combs(key.public, 8).comb_for, [1, 8, 1, 40, 999])
    assert small is same and largest is still
    assert [comb.shape[0] for comb in (small, larger, largest)] == [2, 3, 4]
    assert fixed_base._Combs(key.public, 8).comb_for(50).shape == (4, 1)


def test_a_size_that_recurs_is_made_ahead_but_not_without_bound(key, monkeypatch):
    monkeypatch.setattr(randomisers, "MOST_AHEAD", 16)
    public = copy(key.public)
    stock = encryption._randomisers_of(public)
    for count, ahead in [(8, 0), (24, 0), (8, 0), (8, 8), (8, 8), (24, 0), (24, 16), (0, 16)]:
        ready = set(stock._ready)
        made = encrypt_integers(public, [0] * count)
        assert len(set(made)) == count and len(ready & set(made)) == min(count, len(ready))
        assert settled(stock) == ahead


def test_the_evaluator_makes_the_next_rounds_randomisers_ahead(key):
    layout = Layout(Int(1000), 8)
    with Bridge(Session(Cleartext()), key, fresh=True) as bridge:
        for ahead in (0, 0, 8):
            bridge.to_secret(layout, encrypt(key.public, layout, range(8)))
            assert settled(bridge._exchange.quick_randomisers) == ahead
    assert settled(bridge._exchange.quick_randomisers) == 0


@pytest.mark.parametrize("ask", [Randomisers.take, lambda stock: stock.take_all(1), Randomisers.close])
def test_a_request_cuts_the_pause_short(key, ask):
    stock = Randomisers(key.public, 1024)
    stock.prepare(1, pause=3600)
    assert not stock._ready
    asker = threading.Thread(target=ask, args=(stock,), daemon=True)
    asker.start()
    asker.join(30)
    assert not asker.is_alive() and stock._thread is None


def test_threads_never_get_the_same_randomiser(key):
    public = copy(key.public)
    with ThreadPoolExecutor(4) as pool:
        batches = pool.map(lambda count: encrypt_integers(public, [0] * count), [1, 3, 6] * 12)
        made = [ciphertext for batch in batches for ciphertext in batch]
    assert len(set(made)) == len(made) == 120
    assert key.decrypt_all(made[-8:]) == [0] * 8


def test_the_stock_goes_with_its_key_and_not_to_a_copy(key):
    public = copy(key.public)
    stock = weakref.ref(encryption._randomisers_of(public))
    stock().prepare(4)
    assert settled(stock()) >= 4
    for other in (copy(public), pickle.loads(pickle.dumps(public))):
        assert encrypt_integers(other, [0])[0] not in stock()._ready
    assert settled(stock()) >= 4
    del public
    gc.collect()
    assert stock() is None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_use_its_parents_stock(key):
    public, (reader, writer) = copy(key.public), os.pipe()
    stock = encryption._randomisers_of(public)
    stock.prepare(4)
    settled(stock)
    stock.prepare(40)
    if (child := os.fork()) == 0:
        try:
            os.write(writer, public.write_ciphertexts(encrypt_integers(public, [0] * 4)))
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        theirs = public.read_ciphertexts(pipe.read())
    os.waitpid(child, 0)
    assert len({*theirs, *encrypt_integers(public, [0] * 40)}) == 44


def test_a_marked_key_encrypts_with_no_compiled_code(key):
    command = [sys.executable, "-c", WITHOUT_KERNELS, str(key.public.n)]
    made = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()
    assert [key_to_phe(key).raw_decrypt(int(text)) for text in set(made)] == [5] * 4


@pytest.mark.parametrize("at", range(3))
def test_one_bad_ciphertext_among_good_ones_is_refused(key, at):
    public = key.public
    for bad in (0, key.p * 5, public.n, public.n_square, public.n_square + 1):
        values = [1, public.n_square - 1, 2]
        assert public.read_ciphertexts(public.write_ciphertexts(values)) == values
        values[at] = bad
        with pytest.raises(ValueError, match="out of range"):
            public.read_ciphertexts(public.write_ciphertexts(values))
