"""Computing a list of cross terms in one round trip, each by the method that costs least."""

from collections.abc import Sequence

from gc_engine.backends.backend import Party
from gc_engine.backends.cleartext import LocalBackend
from gc_engine.backends.two_party import TwoPartyBackend
from gc_engine.kernels.residues import Residues
from gc_engine.rings import by_encryption, by_transfer
from gc_engine.rings.cross_terms import CrossTerm, Side
from gc_engine.rings.tiling import LEAST_COST, Plan, best_plan


def charge(backend: LocalBackend, term: CrossTerm) -> None:
    """Count what `cross` would send."""
    term, plan = _cheapest(term)
    if plan is None:
        by_transfer.charge(backend, term)
    else:
        by_encryption.charge(backend, plan)


def _cheapest(term: CrossTerm) -> tuple[CrossTerm, Plan | None]:
    """The term or its transpose, and a plan if encryption costs less than oblivious transfer."""
    ways = term, term.transposed()
    best = min(ways, key=by_transfer.cost)
    plans = [plan for way in ways if by_transfer.cost(best) > LEAST_COST and (plan := best_plan(way))]
    plan = min(plans, key=lambda plan: plan.cost, default=None)
    return (plan.tiling.term, plan) if plan and plan.cost < by_transfer.cost(best) else (best, None)


def cross(backend: TwoPartyBackend, factors: Sequence[tuple[CrossTerm, Residues]]) -> list[Residues]:
    """Shares of each term, given this party's factor of it. The parties compute at once, but send in turn."""
    sides: list[tuple[Side, bool]] = []
    owned: dict[Party, list[Side]] = {party: [] for party in Party}
    for given, factor in factors:
        term, plan = _cheapest(given)
        turned = term != given
        factor = factor.T if turned else factor
        side = (
            by_encryption.side(backend, plan, factor) if plan else by_transfer.Transfer(backend, term, factor)
        )
        sides.append((side, turned))
        owned[term.owner].append(side)
    in_turn = owned[Party.GARBLER] + owned[Party.EVALUATOR]
    backend.channel.flush()
    for side in in_turn:
        side.prepare()
    for side in in_turn:
        side.request()
    backend.channel.flush()
    for side in in_turn:
        side.compute()
    for side in in_turn:
        side.reply()
    backend.channel.flush()
    return [side.share().T if turned else side.share() for side, turned in sides]
