"""A real fit of simulated sites, and all that the first of them is shown."""

import itertools
import warnings
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pandas as pd

import privlogit
from privlogit.analyses.fit.messages import Openings, Sums
from privlogit.analyses.fit.site.site_fit import SiteFit
from privlogit.local.launcher import Servers


@dataclass
class View:
    """`events` holds (iterate, step) for each step, and (iterate, None) for each Hessian."""

    fit: SiteFit = None
    events: list = field(default_factory=list)


def patterns(covariates):
    return np.array(list(itertools.product((0, 1), repeat=covariates)))


def tally(frame):
    x = frame.drop(columns="y").to_numpy()
    return np.bincount(x @ (1 << np.arange(x.shape[1])[::-1]), minlength=2 ** x.shape[1])


def simulate(covariates, sizes, seed):
    """Correlated covariates, whose frequencies differ a little from site to site."""
    rng = np.random.default_rng(seed)
    slopes, cuts, frames = rng.normal(0, 0.7, covariates), rng.uniform(-0.3, 1.0, covariates), []
    for rows in sizes:
        latent = rng.normal(size=(rows, 1)) * 0.6 + rng.normal(size=(rows, covariates))
        x = (latent > cuts + rng.normal(0, 0.2, covariates)).astype(int)
        y = (rng.logistic(size=rows) < x @ slopes - 0.5).astype(int)
        frames.append(pd.DataFrame(x).add_prefix("x").assign(y=y))
    return frames


def servers_without_noise(key_bits, scripts):
    return Servers(key_bits, [*scripts, "bench.reconstruction.without_noise"])


def watch_fit(frames, precision, without_noise=False):
    view, learn, contribute = View(), SiteFit.learn, SiteFit.contribute

    def watched_learn(fit, message, values):
        learn(fit, message, values)
        if fit.site.is_first and message is Openings.STEP:
            view.events.append((fit.objective.base.copy(), fit.objective.step.copy()))

    def watched_contribute(fit, message):
        if fit.site.is_first and message is Sums.CURVATURE:
            view.fit = fit
            view.events.append((fit.objective.beta, None))
        return contribute(fit, message)

    watching = mock.patch.multiple(SiteFit, learn=watched_learn, contribute=watched_contribute)
    servers = mock.patch("privlogit.api.fitting.Servers", servers_without_noise if without_noise else Servers)
    with watching, servers, warnings.catch_warnings(action="ignore", category=privlogit.FitWarning):
        result = privlogit.fit(data=frames, outcome="y", precision=precision, key_bits=2048, progress=False)
    return view if result.converged else None
