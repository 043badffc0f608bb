"""The table that best explains a view: non-negative least squares, and then a search of whole numbers."""

import numpy as np
from fpylll import BKZ, GSO, LLL, Enumeration, EnumerationError, IntegerMatrix
from scipy.optimize import nnls
from scipy.stats import poisson

MOST_SEARCHED = 50  # unknowns; a lattice search of more would not end
SLACKS = np.repeat(10.0 ** -np.arange(1, 16), 3)


def expected_counts(replay):
    """What the site would guess blind: the others are like itself."""
    own = replay.own_counts + 0.5
    return own / own.sum() * replay.others


def whole_table(counts, rows):
    """The whole counts that share most rows with the truth, were it Poisson about `counts`."""
    chances = poisson.sf(np.arange(int(counts.max()) + 20), np.maximum(counts, 1e-9)[:, None])
    cells = np.unravel_index(np.argsort(-chances, axis=None)[:rows], chances.shape)[0]
    return np.bincount(cells, minlength=len(counts))


def solve(replay, search=True):
    cells = len(replay.x)
    counts = expected_counts(replay)
    events = counts / (1 + np.exp(-replay.z @ replay.fit.objective.beta)) @ replay.x[:, 1:]
    prior = np.r_[counts, events]
    spread = np.sqrt(prior + prior**2 * np.r_[0.1 + 1 / (replay.own_counts + 1), np.ones(len(events))])
    guess = prior
    for slack in SLACKS[SLACKS >= 1e-6] if replay.blurred else SLACKS:
        a, b = _with_prior(replay, guess, slack, prior, spread)
        guess = nnls(a, b, maxiter=100 * len(guess))[0]
    candidates, sparse = [np.rint(guess)], guess
    for _ in range(20 if search and replay.others < cells else 0):  # so it holds few of the patterns
        a, b = _with_prior(replay, sparse, slack, 0 * prior, np.sqrt(sparse + 1e-3))
        sparse = nnls(a, b, maxiter=100 * len(guess))[0]
        candidates.append(np.rint(sparse))
    if search and len(guess) <= MOST_SEARCHED and replay.misfit(candidates[0]) > 1.5:
        for slack in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 0):
            near = guess
            for _ in range(4):
                found = _closest(*_with_prior(replay, near, slack, prior, spread), np.rint(near))
                near = min(found, key=replay.misfit).clip(0)
                candidates.append(near)
    best = min(candidates, key=replay.misfit)
    if search and replay.misfit(best) < 3:
        return best[:cells].astype(int)
    return whole_table(guess[:cells], replay.others)


def _with_prior(replay, guess, slack, prior, spread):
    a, b = replay.linearised(guess, slack=slack)
    return np.r_[a, np.diag(1 / spread)], np.r_[b + a @ guess, prior / spread]


def _closest(a, b, origin, count=20):
    """Whole vectors x with a @ x near b, by BKZ reduction and enumeration."""
    q, r = np.linalg.qr(a)
    scale, size = 2.0**20, len(r)
    basis = IntegerMatrix.from_matrix([[int(entry) for entry in row] for row in np.rint(r.T * scale)])
    moves = IntegerMatrix.identity(size)
    LLL.reduction(basis, moves)
    BKZ.reduction(basis, BKZ.Param(min(20, size), max_loops=4), moves_ := IntegerMatrix.identity(size))
    moves = np.array([list(row) for row in moves_], float) @ np.array([list(row) for row in moves], float)
    frame = GSO.Mat(basis)
    frame.update_gso()
    target = [int(entry) for entry in q.T @ (b - a @ origin) * scale]
    found = [frame.babai(target)]
    pruning = np.minimum(1, 1.05 - np.arange(size) / size).tolist()
    radius = min(1.5 * size * scale**2, 1.3 * size / 17 * frame.get_root_det(0, size))
    try:
        search = Enumeration(frame, nr_solutions=count)
        found += [
            x for _, x in search.enumerate(0, size, radius, 0, frame.from_canonical(target), pruning=pruning)
        ]
    except EnumerationError:
        pass
    return origin + np.rint(np.array(found, float) @ moves)
