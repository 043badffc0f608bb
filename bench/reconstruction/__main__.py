"""Fit simulated sites, and print how much of the others' table the first site recovers."""

import argparse
import json

import numpy as np
import pandas as pd

from bench.reconstruction.replay import Replay
from bench.reconstruction.solver import expected_counts, solve, whole_table
from bench.reconstruction.view import simulate, tally, watch_fit


def trial(covariates, sizes, seed, precision, without_noise):
    frames = simulate(covariates, sizes, seed)
    if (view := watch_fit(frames, precision, without_noise)) is None:
        return None
    others = pd.concat(frames[1:])
    replay, truth = Replay(view, frames[0]), tally(others)
    found, blind = solve(replay), whole_table(expected_counts(replay), replay.others)
    from_result = solve(Replay(view, frames[0], result_only=True), search=False) if replay.blurred else found
    guesses = {"rows": found, "rows from the result": from_result, "rows blind": blind}
    return {
        "tables": (found == truth).all(),
        "noise": replay.noise_seen(np.r_[truth, others.drop(columns="y").T @ others.y]),
        "counts": np.mean((found == truth)[truth > 0]),
        **{name: np.minimum(guess, truth).sum() / truth.sum() for name, guess in guesses.items()},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("covariates", type=int)
    parser.add_argument("sizes", type=int, nargs="+", help="the rows of each site, the curious one first")
    parser.add_argument("--precision", nargs="+", default=["full", "blurred"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--without-noise", action="store_true", help="a control: the servers leave it out")
    arguments = parser.parse_args()
    for precision in arguments.precision:
        trials = (
            trial(arguments.covariates, arguments.sizes, seed, precision, arguments.without_noise)
            for seed in range(arguments.seeds)
        )
        table = pd.DataFrame(filter(None, trials))
        print(json.dumps({"precision": precision, "fits": len(table), **table.mean().round(3)}), flush=True)


if __name__ == "__main__":
    main()
