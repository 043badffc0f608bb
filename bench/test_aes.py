"""Each AES path of this processor, on one thread. Run `pytest bench/test_aes.py`."""

import os

import numpy as np
import pytest

from gc_engine.kernels.cipher import LABEL, Cipher, available_paths

COUNT = 1 << 14  # of blocks, hashes, seeds or OTs in one call
WORK = {
    "counter mode, the processor's AES limit": lambda cipher, x, out: cipher.expand(x[:8], COUNT // 8),
    "hash, re-keyed for each label": lambda cipher, x, out: cipher.hash(x),
    "one block from each of many seeds": lambda cipher, x, out: cipher.expand(x, 1),
    "OT extension, receiver": lambda cipher, x, out: cipher.ot_receive(x[:256], x[: COUNT // 128], 0, *out),
    "OT extension, sender": lambda cipher, x, out: cipher.ot_send(x[:128], x[:1], 0, x, out[0]),
}


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("work", WORK)
def test_aes(benchmark, work, path):
    labels, out = np.frombuffer(os.urandom(16 * COUNT), LABEL), np.empty((2, COUNT), LABEL)
    benchmark.group = f"AES: {COUNT:,} x {work}"
    benchmark.pedantic(WORK[work], (Cipher(os.urandom(16), path), labels, out), rounds=100, warmup_rounds=1)
