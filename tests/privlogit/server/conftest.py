"""The servers' algorithms on the cleartext back end, which is bit-exact, with real sites and no network."""

from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm

from circuits.encoding import to_integers
from gc_engine import Session
from gc_engine.backends.cleartext import Cleartext
from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.servers.consortium import Consortium, Sites
from privlogit.analyses.fit.servers.fitting import run_regression
from privlogit.analyses.fit.site import verification
from privlogit.analyses.fit.site.member import Member
from privlogit.analyses.regression.site.conclusion import conclude
from privlogit.data.planning import plan_for
from privlogit.families import family_named
from privlogit.protocol.contents import Report
from privlogit.protocol.messages import Notice, Opening, Sum


class ClearTask(Sites):
    """Rounds and adds just as the ciphertexts do."""

    def __init__(self, plan, members):
        super().__init__(Session(Cleartext(), plan.options.product_route), plan, lambda stage: None)
        self.members = members

    def pool(self, message):
        layout = self.layouts[message]
        if message is Sum.LOCAL_STEP:
            total = self._inverse @ sum(
                to_integers(m.contribute(message), self.formats.score) for m in self.members
            )
        else:
            total = sum(to_integers(member.contribute(message), layout.dtype) for member in self.members)
        assert total.shape == layout.shape
        values = [Fraction(item, 1 << layout.dtype.fraction) for item in total]
        return self.session.input("garbler", values, layout.sum_dtype)

    def _send_shares(self, message, value):
        opened = self.session.reveal(value, exact=message is Opening.WEIGHTS)
        assert opened.shape == (message.form(self.plan).size,)
        for member in self.members:
            member.learn(message, opened.copy())


class ClearSites(ClearTask, Consortium):
    def lend_inverse(self, inverse):
        self._inverse = to_integers(self.session.reveal(inverse, exact=True), inverse.dtype)

    def _send(self, kind):
        assert kind is Notice.SHORTEN
        for member in self.members:
            member.shorten()


def fit_in_the_clear(
    site_rows,
    x,
    y,
    *,
    cuts=None,
    intercept=True,
    family="binomial",
    link=None,
    extras=(),
    tested=(),
    **options,
):
    """`x` has no intercept column. `cuts` are the sites' first rows, and `extras` their `Member` keywords.

    `options` are those of the fit, and any of a block's other columns. `tested` are groups of columns.
    """
    columns = {
        name: options.pop(name, None) for name in ("weights", "offset", "trials", "time", "strata", "cluster")
    }
    intercept = intercept and family != "cox"
    names = ["Intercept"] * intercept + [f"x{j + 1}" for j in range(x.shape[1])]
    x = np.column_stack([np.ones(len(y))] * intercept + [x])
    pieces = np.split(np.arange(len(y)), cuts or [len(y) // 5, len(y) // 2])
    given = {name: None if values is None else name for name, values in columns.items()}
    model = SimpleNamespace(
        terms=names,
        warnings=(),
        family=family_named(family, link),
        spec=SimpleNamespace(**given),
        has_intercept=intercept,
        has_offset=bool(given["offset"]),
        has_weights=bool(given["weights"]),
        term_columns={f"group{at}": group for at, group in enumerate(tested)},
    )
    plan = plan_for(model, len(pieces), Options(**options), any("declared" in extra for extra in extras))
    members = [
        Member(
            site_rows(x[rows], y[rows], **{name: columns[name][rows] for name in given if given[name]}),
            model,
            plan,
            leader=number == 1,
            **(extras[number] if extras else {}),
        )
        for number, rows in enumerate(pieces)
    ]
    sites = ClearSites(plan, members)
    ending = run_regression(sites)
    information = sum(map(verification.rough_information, members))
    assert np.abs(sum(verification.claims(member, ending, information) for member in members)).max() < 1
    cost = sites.session.backend.and_gates, sites.session.backend.traffic, 0
    return conclude(members[0], Report(list(Ending).index(ending), sites.factorisations, *cost), 0, ())


@pytest.fixture(scope="session")
def clear_fit(site_rows):
    return partial(fit_in_the_clear, site_rows)


@pytest.fixture(scope="session")
def clear_task():
    """`clear_task(task, parts)` runs a task other than a fit against the sites' sides of it."""
    return lambda task, parts: task(ClearTask(parts[0].plan, parts))


@pytest.fixture(scope="session")
def draw():
    """`draw(seed, rows, slopes, intercept)` gives normal columns and their outcomes."""

    def make(seed=0, rows=400, slopes=(0.8, -0.5, 0.2), intercept=-0.4):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(rows, len(slopes)))
        return x, rng.binomial(1, 1 / (1 + np.exp(-intercept - x @ slopes))).astype(float)

    return make


@pytest.fixture(scope="session")
def assert_glm():
    """Hold a result to statsmodels' GLM, which is given orthonormal columns so that it loses no digits."""

    def check(result, x, y, intercept=True, weights=None, offset=None):
        centre = x.mean(0) * intercept
        scale = np.sqrt(((x - centre) ** 2).mean(0))
        basis, triangle = np.linalg.qr(
            np.column_stack([np.ones(len(y))] * intercept + [(x - centre) / scale])
        )
        back = np.diag(np.r_[[1.0] * intercept, 1 / scale])
        back[:intercept, intercept:] = -centre / scale
        back = back @ np.linalg.inv(triangle)
        model = sm.GLM(y, basis, sm.families.Binomial(), offset=offset, freq_weights=weights)
        truth = model.fit(
            start_params=model.fit(tol=1e-12).params
        )  # its errors come from the last but one step
        se = np.linalg.norm(back @ np.linalg.cholesky(truth.cov_params()), axis=1)
        kept = ~np.isnan(result.coef)
        assert result.converged
        assert result.rounds <= 60
        assert np.max(np.abs(result.coef[kept] - back @ truth.params) / se) < 1e-5
        np.testing.assert_allclose(result.bse[kept], se, rtol=5e-5)
        assert result.llf == pytest.approx(truth.llf, rel=1e-9)
        return back @ truth.cov_params() @ back.T

    return check
