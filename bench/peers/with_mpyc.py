"""One of MPyC's three parties, each of which is also a site. Arguments: TERMS, then MPyC's own."""

import asyncio
import sys
import time
from functools import partial, reduce
from operator import add

import numpy as np
from mpyc.runtime import mpc

from bench.peers.problem import STEPS, report, simulate

secfxp = mpc.SecFxp(48, 24)


def pooled(mine: np.ndarray) -> secfxp.array:
    return reduce(add, mpc.input(secfxp.array(mine, integral=False)))


def invert(a: secfxp.array) -> secfxp.array:
    """W' D^-1 W, where a = L D L', and W = L^-1 grows by a row at a time.

    All the cubic work is in inner products, which cost MPyC no more traffic than single products do.
    """
    identity = secfxp.array(np.eye(len(a)), integral=False)
    w, reciprocals = identity[:1], mpc.np_fromlist([1 / a[0, 0]])
    for j in range(1, len(a)):
        column = w[:, :j] @ a[:j, j]
        row = column * reciprocals
        reciprocals = np.concatenate((reciprocals, mpc.np_fromlist([1 / (a[j, j] - row @ column)])))
        w = np.vstack((w, np.concatenate((-(row @ w[:, :j]), identity[j, j:]))))
    return (w.T * reciprocals) @ w


async def main(terms: int) -> None:
    site = simulate(terms)[mpc.pid]
    own = mpc.parties[mpc.pid].host
    loop = asyncio.get_running_loop()
    loop.create_server = partial(loop.create_server, host=own)  # MPyC would listen everywhere
    async with mpc:
        await mpc.transfer(None)  # everyone is ready
        started = time.perf_counter()
        inverse = invert(pooled(site.curvature()))
        beta = np.zeros(terms)
        for _ in range(STEPS):
            beta += await mpc.output(inverse @ pooled(site.gradient(beta)))
        seconds = time.perf_counter() - started
    report(seconds, beta)


if __name__ == "__main__":
    mpc.run(main(int(sys.argv[1])))
