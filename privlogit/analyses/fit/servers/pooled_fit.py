"""The sites' joint fit, as the optimiser sees it: sums come in secret, and steps go out.

The optimiser opens nothing but by `open_to_sites`, `move` and `open_to_servers`, and the run refuses whatever
`optimiser_messages` does not list.
"""

from functools import cache
from typing import Any, NamedTuple

from circuits import Bool, Builder, Circuit, Fixed
from gc_engine import SecretArray, apply
from privlogit.analyses.fit.messages import ALARMS, INVERSE, SHORTEN, Alarms, Bits, Sums
from privlogit.analyses.fit.plan import Ending, Plan
from privlogit.analyses.fit.servers.error_scale import ErrorScale
from privlogit.analyses.fit.servers.noise import NoisyStep
from privlogit.analyses.fit.servers.steps import Step
from privlogit.protocol.fixed_point import LOGLIK_BITS
from privlogit.protocol.limits import MAX_SITES
from privlogit.protocol.messages import Digits, Opening, Sum
from privlogit.run.on_secrets import RunOnSecrets
from privlogit.secure.blur import WithNoise


class Stop(Exception):
    """The iteration cannot go on."""

    def __init__(self, ending: Ending) -> None:
        super().__init__(ending)
        self.ending = ending


class Score(NamedTuple):
    """The pooled sums at one iterate."""

    gradient: SecretArray
    loglik: SecretArray
    pearson: SecretArray  # only where the dispersion is estimated
    alarms: Alarms[SecretArray]


class PooledFit:
    """The optimiser's handle on the sites, through which it pools their sums and sends them steps.

    `rows` is the pooled count. `scale` measures a step in standard errors, and `fixed_scale` does so as if
    the dispersion were one. `latest` is the last score that was pooled.
    """

    def __init__(self, run: RunOnSecrets, rows: SecretArray, scale: ErrorScale, penalised: bool) -> None:
        self.plan: Plan = run.plan
        self.session, self.formats, self.keeps_shares = run.session, self.plan.formats, run.setup.keeps_shares
        self.rows, self.penalised = rows, penalised
        self.scale = self.fixed_scale = scale
        self.rounds = self.factorisations = 0
        self.latest: Score | None = None
        self._run = run

    def progress(self, stage: str) -> None:
        self._run.say(stage)

    def pool(self, message: Sum) -> Any:
        """Get a secret sum over the sites. A symmetric matrix comes as its lower triangle, row by row."""
        return self._run.request(message)

    def score(self) -> Score:
        vector = self.pool(Sums.SCORE)
        sums = vector[:-ALARMS]
        alarms = Alarms(*apply(_alarm_circuit(self.formats.score), vector[-ALARMS:], dtype=Bool()))
        terms = self.plan.terms if self.plan.pools_gradient else 0
        self.latest = Score(sums[:terms], sums[terms], sums[-1], alarms)
        if self.plan.shape.dispersion:
            self.measure_errors(self.latest.pearson)
        return self.latest

    def measure_errors(self, pearson: SecretArray) -> None:
        self.scale = ErrorScale.from_residuals(self.rows, pearson)

    def open_to_sites(self, message: Opening, value: SecretArray) -> None:
        places = None
        if message.digits is Digits.TOTAL and self.plan.options.blurred:
            places = self.scale.bits + LOGLIK_BITS
        self._run.show(message, value, places)

    def open_to_servers(self, **bits: SecretArray) -> list[bool]:
        """Open these bits to both servers. Each keyword names one of `Bits`."""
        return self._run.reveal({getattr(Bits, name.upper()): value for name, value in bits.items()})

    def move(self, message: Opening, step: SecretArray | Step) -> SecretArray:
        """Have the sites take a step or a jump, and give it as they took it."""
        self._count_round()
        if isinstance(step, NoisyStep):
            return self._run.show(message, WithNoise(step.change))
        return self._run.show(message, step.change if isinstance(step, Step) else step)

    def shorten(self) -> None:
        """Have the sites take back most of their last step."""
        self._count_round()
        self._run.instruct(SHORTEN)

    def lend_inverse(self, inverse: SecretArray) -> None:
        """Give the sites the inverse Hessian, encrypted."""
        self._run.lend(INVERSE, inverse)

    def _count_round(self) -> None:
        if self.rounds == self.plan.options.round_limit:
            raise Stop(Ending.ROUND_LIMIT)
        self.rounds += 1
        self.progress(f"round {self.rounds}")


@cache
def _alarm_circuit(dtype: Fixed) -> Circuit:
    """Whether any site has raised an alarm. The sum counts sites, so only a few of its bits can be set."""
    builder = Builder()
    *bits, nan = builder.input(dtype)
    count = bits[dtype.fraction :][: MAX_SITES.bit_length()]
    return builder.build([builder.any([*count, nan])])
