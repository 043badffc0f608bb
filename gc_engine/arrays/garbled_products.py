"""Exact sums of products of secret integers, all in garbled circuits."""

import math

import numpy as np

from gc_engine.arrays.wire_arithmetic import compute, total, widen
from gc_engine.backend import Backend, Wires

_LANES = 1024  # enough for the cost of a call to vanish beside its gates


def garbled_dot(backend: Backend, a: Wires, b: Wires, width: int) -> Wires:
    """The sum over the first axis of `a` times `b`, modulo 2**width. Both are signed; other axes broadcast.

    With few outputs the terms are dealt into several running sums, so that even an inner product fills lanes.
    """
    outputs = math.prod(np.broadcast_shapes(a.shape[1:-1], b.shape[1:-1]))
    ways = min(len(a), math.ceil(_LANES / outputs))
    sums = compute(backend, "mul", min(width, a.shape[-1] + b.shape[-1]), a[:ways], b[:ways])
    if ways < len(a):
        sums = widen(sums, width)
    for start in range(ways, len(a), ways):
        stop = min(start + ways, len(a))
        step = compute(backend, "muladd", width, a[start:stop], b[start:stop], sums[: stop - start])
        sums = step if len(step) == ways else np.concatenate([step, sums[len(step) :]])
    return total(backend, sums, width)
