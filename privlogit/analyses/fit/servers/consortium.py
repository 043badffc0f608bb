"""The sites, as the servers' algorithms see them: sums come in secret, and shares go out.

Nothing is opened but by `open_to_sites` and `open_to_servers`, so a search for `open_to_` lists it all.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from gc_engine import SecretArray, Session, SharedArray, concatenate, stack
from privlogit.analyses.fit.plan import Ending, Plan
from privlogit.analyses.fit.servers.error_scale import ErrorScale
from privlogit.analyses.fit.servers.noise import NoisyStep
from privlogit.analyses.fit.servers.steps import Step
from privlogit.protocol.contents import ALARMS, Alarms
from privlogit.protocol.layouts import sum_layouts
from privlogit.protocol.messages import Bit, Notice, Opening, Sum
from privlogit.protocol.tasks import Task
from privlogit.secure.blur import blur
from privlogit.secure.linalg.matrices import Matrix, garbled

AnyTask = TypeVar("AnyTask", bound=Task)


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


class Sites(ABC, Generic[AnyTask]):
    """In any task. Subclasses carry the messages; these two classes give them their meaning."""

    scale: ErrorScale | None = None

    def __init__(self, session: Session, plan: AnyTask, progress: Callable[[str], None]) -> None:
        self.session, self.plan, self.progress = session, plan, progress
        self.layouts = sum_layouts(plan)

    @abstractmethod
    def pool(self, message: Sum) -> SecretArray:
        """The sum over the sites, in a type with room for all their addends."""

    @abstractmethod
    def _send_shares(self, message: Opening, value: SecretArray) -> None: ...

    def collect(self, message: Sum) -> SecretArray:
        """The sum over the sites, in the message's own format."""
        return garbled(self.pool(message), self.layouts[message].dtype)

    def pool_shares(self, message: Sum) -> SharedArray:
        """`pool`, in additive shares. Any triples that have been ordered are made while the sites work."""
        self.session.make_triples()
        return SharedArray.from_secret(self.pool(message))

    def collect_matrix(self, message: Sum) -> Matrix:
        """A sum as the route holds matrices. A symmetric one is its lower triangle, row by row."""
        return self.pool_shares(message) if self.plan.options.keeps_shares else self.collect(message)

    def open_to_sites(
        self, message: Opening, value: SecretArray | Step, places: SecretArray | None = None
    ) -> SecretArray:
        """The one way in which sites are told anything of the data. It gives the value as they saw it.

        A blurred fit shortens every real number here, and passes no step but a `NoisyStep`. For a figure that
        is measured against a spread, `places` are the bits to keep after the point.
        """
        dtype, size = message.form(self.plan)
        noisy = isinstance(value, NoisyStep)
        value = (value.change if isinstance(value, Step) else value).astype(dtype)
        if self.plan.options.blurred and not noisy:
            value = blur(message.digits, value, self.scale, places)
        padding = self.session.zeros((size - len(value),), dtype)  # the null model's step has one term
        self._send_shares(message, concatenate([value, padding]))
        return value

    def open_to_servers(self, **bits: SecretArray) -> list[bool]:
        """Each keyword is a `Bit`."""
        name = ", ".join(Bit[name.upper()] for name in bits)
        return [bool(bit) for bit in self.session.reveal(stack(list(bits.values())), name=name)]


class Consortium(Sites[Plan]):
    """In a fit."""

    rows: SecretArray
    fixed_scale: ErrorScale  # as if the dispersion were one
    scale: ErrorScale

    def __init__(self, session: Session, plan: Plan, progress: Callable[[str], None]) -> None:
        super().__init__(session, plan, progress)
        self.formats = plan.formats
        self.rounds = self.factorisations = 0
        self.latest: Score | None = None

    @abstractmethod
    def lend_inverse(self, inverse: SecretArray) -> None:
        """Give the sites the inverse Hessian, encrypted."""

    @abstractmethod
    def _send(self, kind: str) -> None: ...

    def begin(self, rows: SecretArray, weight: SecretArray) -> None:
        """`weight` is what the sites divide their sums by; or the rows that make it up, if they are more."""
        self.rows = rows
        self.scale = self.fixed_scale = ErrorScale(weight)

    def measure_errors(self, pearson: SecretArray) -> None:
        self.scale = ErrorScale.from_residuals(self.rows, pearson)

    def score(self) -> Score:
        vector = self.collect(Sum.SCORE)
        sums, alarms = vector[:-ALARMS], Alarms(*(vector[-ALARMS:] != 0))
        terms = self.plan.terms * self.plan.pools_gradient
        self.latest = Score(sums[:terms], sums[terms], sums[-1], alarms)
        if self.plan.shape.dispersion:
            self.measure_errors(self.latest.pearson)
        return self.latest

    def move(self, message: Opening, step: SecretArray | Step) -> SecretArray:
        """Have the sites take a step or a jump, and give it as they took it."""
        self._count_round()
        return self.open_to_sites(message, step)

    def shorten(self) -> None:
        self._count_round()
        self._send(Notice.SHORTEN)

    def _count_round(self) -> None:
        if self.rounds == self.plan.options.round_limit:
            raise Stop(Ending.ROUND_LIMIT)
        self.rounds += 1
        self.progress(f"round {self.rounds}")
