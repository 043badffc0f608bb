"""The paper's three protocols. They differ only in how a step is obtained from a gradient."""

from gc_engine import SecretArray, isnan
from privlogit.analyses.fit.messages import Sums
from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.servers.pooled_fit import PooledFit, Stop
from privlogit.protocol.messages import Sum
from privlogit.secure.linalg.factor import Factor, factorise
from privlogit.secure.linalg.inverted import order_masks
from privlogit.secure.linalg.matrices import garbled, side_of, symmetric


def pooled_factor(
    sites: PooledFit, aliased: SecretArray | None = None, curvature: Sum = Sums.CURVATURE, steps: int = 1
) -> Factor:
    """Sum the sites' Hessians and factor the sum, which is the paper's Algorithm 2.

    `steps` is the number of steps that the factor is expected to serve.
    """
    sites.factorisations += 1
    sites.progress(f"factorisation {sites.factorisations}")
    options, formats, masks = sites.plan.options, sites.formats, None
    if sites.keeps_shares:
        size, growth = side_of(curvature.form(sites.plan).size), formats.growth(first=aliased is None)
        solves = min(steps, 1) if sites.plan.lends_inverse else steps
        noises = steps if options.blurred else 0
        masks = order_masks(sites.session, size, formats, growth, solves, noises)
    return factorise(sites.pool(curvature), formats, aliased, masks)


class Hessian:
    """Algorithm 1: the servers keep the factor of step 1, and substitute into it (step 9)."""

    def __init__(self, sites: PooledFit, factor: Factor) -> None:
        self._sites, self._factor = sites, factor

    def step(self, gradient: SecretArray) -> SecretArray:
        return self._factor.solve(gradient)


class Local(Hessian):
    """Algorithm 3: the servers invert the factor (step 2), and the sites multiply (steps 7 to 10)."""

    def __init__(self, sites: PooledFit, factor: Factor) -> None:
        super().__init__(sites, factor)
        inverse = garbled(factor.inverse(sites.formats.inverse), sites.formats.inverse)
        [self._lent] = sites.open_to_servers(finite=~isnan(inverse).any())
        if self._lent:
            sites.lend_inverse(symmetric(inverse))
        elif not sites.plan.pools_gradient:  # so the servers cannot fall back on Algorithm 1
            raise Stop(Ending.OVERFLOW)

    def step(self, gradient: SecretArray) -> SecretArray:
        if not self._lent:
            return super().step(gradient)
        return self._sites.pool(Sums.LOCAL_STEP).astype(self._sites.formats.step)


class Newton(Hessian):
    """The paper's baseline: Algorithm 2 again in every round, on the exact Hessian."""

    def step(self, gradient: SecretArray) -> SecretArray:
        if self._sites.rounds:
            self._factor = pooled_factor(self._sites, self._factor.dropped)
            if self._sites.open_to_servers(singular=self._factor.dropped.any())[0]:
                raise Stop(Ending.SINGULAR)
        return super().step(gradient)


def start_protocol(sites: PooledFit, factor: Factor) -> Hessian:
    return {"hessian": Hessian, "local": Local, "newton": Newton}[sites.plan.options.protocol](sites, factor)
