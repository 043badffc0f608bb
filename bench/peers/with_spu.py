"""SPU's two Cheetah parties on the 128-bit ring, as threads with an in-memory link, or apart.

Arguments: TERMS, and the kind of OT, Ferret or Softspoken. Apart, then this party's rank and both addresses.

SPU's simulator would set up new runtimes for each call. These last, so the inverse stays in them as shares.
"""

import json
import os
import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import spu
from spu import libspu
from spu.utils import frontend

from bench.peers.problem import SITES, STEPS, report, simulate

RANKS = range(2)
SECRET = spu.Visibility.VIS_SECRET
ADDENDS = [f"site{site}" for site in range(SITES)]


def invert(*curvatures: jax.Array) -> jax.Array:
    """Gauss-Jordan elimination in place: a reciprocal and an outer product for each term."""

    def eliminate(j: jax.Array, a: jax.Array) -> jax.Array:
        pivot = jnp.arange(len(a)) == j
        row = jnp.where(pivot, -1, a[j]) * jnp.reciprocal(a[j, j])
        return jnp.where(pivot, row[:, None], jnp.where(pivot[:, None], row, a - a[j][:, None] * row))

    return -jax.lax.fori_loop(0, len(curvatures[0]), eliminate, sum(curvatures))


def step(inverse: jax.Array, *gradients: jax.Array) -> jax.Array:
    return (inverse * sum(gradients)).sum(axis=1)


def compiled(function: Callable, shapes: dict[str, tuple[int, ...]], output: str) -> spu.Executable:
    examples = [np.zeros(shape) for shape in shapes.values()]
    return frontend.compile(
        frontend.Kind.JAX, function, examples, {}, list(shapes), [SECRET] * len(shapes), lambda _: [output]
    )[0]


def configured(ot: str) -> spu.RuntimeConfig:
    config = spu.RuntimeConfig()  # the kind of OT has no Python type, so it comes as JSON
    fields = {"protocol": "CHEETAH", "field": "FM128", "cheetah_2pc_config": {"ot_kind": f"YACL_{ot}"}}
    config.ParseFromJsonString(json.dumps(fields))
    return config


def described(addresses: list[str]) -> spu.link.Desc:
    link = spu.link.Desc()
    link.recv_timeout_ms = 120_000
    for rank, address in enumerate(addresses):
        link.add_party(f"party{rank}", address)
    return link


class Threads:
    """Both parties, in this process."""

    def __init__(self, ot: str) -> None:
        config, link = configured(ot), described([f"thread{rank}" for rank in RANKS])
        self._threads, self._io = ThreadPoolExecutor(len(RANKS)), spu.Io(len(RANKS), config)
        self._runtimes = list(
            self._threads.map(lambda rank: spu.Runtime(spu.link.create_mem(link, rank), config), RANKS)
        )

    def run(self, program: spu.Executable, addends: list[np.ndarray]) -> None:
        for name, addend in zip(ADDENDS, addends, strict=True):
            for runtime, share in zip(self._runtimes, self._io.make_shares(addend, SECRET), strict=True):
                runtime.set_var(name, share)
        list(self._threads.map(lambda runtime: runtime.run(program), self._runtimes))

    def open(self, name: str) -> np.ndarray:
        return self._io.reconstruct([runtime.get_var(name) for runtime in self._runtimes])


class Linked:
    """One party. The first also plays the sites, which spares SPU their links."""

    def __init__(self, ot: str, link: spu.link.Context) -> None:
        self._link, self._io = link, spu.Io(len(RANKS), configured(ot))
        self._runtime = spu.Runtime(link.spawn(), configured(ot))

    def run(self, program: spu.Executable, addends: list[np.ndarray]) -> None:
        if self._link.rank == 0:
            mine, theirs = zip(*(self._io.make_shares(addend, SECRET) for addend in addends), strict=True)
            self._link.send_async(1, pickle.dumps(theirs))
        else:
            mine = pickle.loads(self._link.recv(0))
        for name, share in zip(ADDENDS, mine, strict=True):
            self._runtime.set_var(name, share)
        self._runtime.run(program)

    def open(self, name: str) -> np.ndarray | float:
        share = self._runtime.get_var(name)
        if self._link.rank == 0:
            return self._io.reconstruct([share, pickle.loads(self._link.recv(1))])
        self._link.send_async(0, pickle.dumps(share))
        return 0.0


def main(terms: int, ot: str, rank: int, addresses: list[str]) -> None:
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    logging = libspu.logging.LogOptions()
    logging.enable_console_logger, logging.system_log_path = False, os.devnull
    libspu.logging.setup_logging(logging)
    sites = simulate(terms)
    inversion = compiled(invert, dict.fromkeys(ADDENDS, (terms, terms)), "inverse")
    product = compiled(step, {"inverse": (terms, terms)} | dict.fromkeys(ADDENDS, (terms,)), "step")
    link = spu.link.create_brpc(described(addresses), rank) if addresses else None
    started = time.perf_counter()
    parties = Threads(ot) if link is None else Linked(ot, link)
    parties.run(inversion, [site.curvature() for site in sites])
    beta = np.zeros(terms)
    for _ in range(STEPS):
        parties.run(product, [site.gradient(beta) for site in sites])
        beta += parties.open("step")
    seconds = time.perf_counter() - started
    if link is not None:
        link.stop_link()
    report(seconds, beta)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]) if sys.argv[3:] else 0, sys.argv[4:])
