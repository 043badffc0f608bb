"""Triples between two threads, with their traffic. Run `pytest bench/test_triples.py -s`."""

import time

import pytest

from gc_engine import run_local
from gc_engine.kernels.residues import Residues
from gc_engine.rings.triples import Gram, Product, multiply

BITS = 176


def masks(*shape):
    return Residues.random(shape, BITS)


JOBS = {
    "100 products of numbers": lambda: Product.elementwise(masks(100), masks(100)),
    "13 x 13 times 13 x 13": lambda: Product(masks(13, 13), masks(13, 13)),
    "101 x 101 times 101 x 15": lambda: Product(masks(101, 101), masks(101, 15)),
    "101 x 101 times 101 x 101": lambda: Product(masks(101, 101), masks(101, 101)),
    "101 x 101 times its transpose": lambda: Gram(masks(101, 101)),
    "401 x 401 times 401 x 401": lambda: Product(masks(401, 401), masks(401, 401)),
}


@pytest.mark.parametrize("name", JOBS)
def test_triple(benchmark, name):
    def party(session, *_):
        backend, job = session.backend, JOBS[name]()
        multiply(backend, [JOBS[first]() for first in list(JOBS)[:2]])  # the base OTs and the keys
        traffic, clock, work = backend.traffic, time.perf_counter(), time.thread_time()
        (share,) = multiply(backend, [job])
        return job, share, (backend.traffic - traffic, time.perf_counter() - clock, time.thread_time() - work)

    (first, x, ours), (second, y, theirs) = benchmark.pedantic(run_local, (party,), rounds=3)
    figures = {"MB": ours[0] / 1e6, "seconds": max(ours[1], theirs[1]), "CPU seconds": ours[2] + theirs[2]}
    benchmark.group = "triples, with the set-up of a session"
    benchmark.extra_info.update(figures)
    print(f"\n{name}:", ", ".join(f"{value:.3g} {unit}" for unit, value in figures.items()))
    expected = first.finished((first.a + second.a) @ (first.b + second.b))
    assert (x + y).to_bytes() == expected.to_bytes()
