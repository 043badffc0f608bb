"""One analysis at one site: its tasks, in the order that `server/role.py` has them, and its outcome."""

import time
from dataclasses import replace

from privlogit.analyses.description.figures import OVERALL
from privlogit.analyses.description.result import Description
from privlogit.analyses.description.site import Describer
from privlogit.analyses.fit.plan import Ending, Plan
from privlogit.analyses.fit.site.member import Member
from privlogit.analyses.fit.site.scaling import Scaling
from privlogit.analyses.regression.result.result import Result
from privlogit.analyses.regression.site.advice import cautions
from privlogit.analyses.regression.site.advice.doubts import Doubts
from privlogit.analyses.regression.site.conclusion import conclude
from privlogit.analyses.validation.site import Chooser, Predictions, Predictor, Validator
from privlogit.data import Model
from privlogit.data.cohort import Cohort
from privlogit.data.profile.suspects import suspects
from privlogit.data.rows import SiteRows
from privlogit.errors import InputError
from privlogit.files.plain_text import counted
from privlogit.guard.limits import Guards
from privlogit.network import Refusal
from privlogit.protocol.tasks import ChoicePlan, DescriptionPlan
from privlogit.results.outcome import Cost
from privlogit.results.version import installed_version
from privlogit.site.attendance import Attendance
from privlogit.site.checkpoint import ONLY_FIT, Checkpoint


class ModelAnalysis:
    """With `guards` it is part of a study, where a site has doubts about its rows that no other can see.

    `own_warnings` are those of the result that tell of this site alone. `label` names its fits in the
    `checkpoint`.
    """

    def __init__(
        self,
        rows: SiteRows,
        model: Model,
        plan: Plan,
        leader: bool,
        *,
        guards: Guards | None = None,
        declared: Scaling | None = None,
        checkpoint: Checkpoint | None = None,
        label: str = ONLY_FIT,
        secret: bytes = b"",
    ) -> None:
        self.rows, self.model, self.plan, self.guards = rows, model, plan, guards
        self.own_warnings: list[str] = []
        self._leader, self._declared = leader, declared
        self._checkpoint, self._label, self._secret = checkpoint, label, secret
        self._begun = False
        self._start_afresh()

    def doubts(self) -> list[str]:
        """For the site's own eyes, before it joins."""
        return [] if self._doubts is None else self._doubts.before_fit()

    def check_ranges(self) -> None:
        self.member.check_ranges()

    def run(self, attendance: Attendance) -> Result:
        """After a lost link this is called again, and goes on from the checkpoint."""
        self.rows.watch = attendance.network.check  # so that a long pass does not outlast a peer's failure
        if self._begun:
            self._start_afresh()
        self._begun = True
        started, member, options = time.perf_counter(), self.member, self.plan.options
        predictions = self._cross_validate(attendance) if options.folds else None
        ending, validation = attendance.fit(member), None
        if options.validate:
            self.rows.restore()
            if not options.folds and ending in cautions.PREDICTING:
                predictions = Predictions(self.rows, [Predictor.of(member)])
            attendance.perform(validator := Validator(member, predictions))
            validation = validator.result()
            member.warnings += cautions.of_validation(member, validation)
        report = attendance.finish(ending)
        self.own_warnings = [] if self._doubts is None else self._doubts.for_result()
        member.warnings += self.own_warnings
        result = conclude(member, report, time.perf_counter() - started, attendance.network.sites)
        return replace(result, validation=validation)

    def _start_afresh(self) -> None:
        self.rows.restore()
        self.member = self._member(self.rows, self.plan, self._label, self._secret)
        can_doubt = self.guards is not None and self.rows.rows > 0
        self._doubts = Doubts(self.member, self._declared) if can_doubt else None

    def _member(self, rows: SiteRows, plan: Plan, label: str, secret: bytes = b"") -> Member:
        guards, kept = self.guards, None
        if self._checkpoint is not None and guards is not None:
            kept = self._checkpoint.fit(label, self.model.terms, guards.max_rounds)
        return Member(
            rows,
            self.model,
            plan,
            self._leader,
            guards=guards,
            declared=self._declared,
            checkpoint=kept,
            secret=secret,
        )

    def _cross_validate(self, attendance: Attendance) -> Predictions | None:
        """Settle the penalty. It gives the out-of-fold predictions, unless some fold has no estimate."""
        options, heading = self.plan.options, attendance.heading
        if self.rows.rows < 2:
            raise InputError(f"{self.rows.label} has one row, which is too few for cross-validation")
        fits = [self._fit_folds(attendance, heading, l2) for l2 in options.penalties]
        attendance.heading = heading
        predictions = [
            Predictions(self.rows, [Predictor.of(member) for member, _ in folds])
            if all(ending in cautions.PREDICTING for _, ending in folds)
            else None
            for folds in fits
        ]
        chosen = 0
        if options.l2_choices:
            first = fits[0][0][0]
            unit = first.objective.divisor * first.scaling.outcome_scale**2
            chooser = Chooser(ChoicePlan(self.plan.sites, options), predictions, self.model.family, unit)
            attendance.perform(chooser)
            chosen = chooser.chosen
            self.member.plan = self.plan.penalised(options.l2_choices[chosen])
        self.member.warnings += cautions.of_folds(self.member, fits, chosen)
        return predictions[chosen]

    def _fit_folds(self, attendance: Attendance, heading: str, l2: float) -> list[tuple[Member, Ending]]:
        plan, folds, fits = self.plan.fold(l2), self.plan.options.folds or 0, []
        for fold in range(folds):
            attendance.heading = f"{heading}fold {fold + 1} of {folds}{f', l2 = {l2:g}' * bool(l2)}: "
            with self.rows.fold(fold, folds, inside=False) as rows:
                member = self._member(rows, plan, f"{self._label}: fold {fold + 1}, l2 = {l2!r}")
                fits.append((member, attendance.fit(member)))
        return fits


class DescriptionAnalysis:
    def __init__(
        self, rows: SiteRows, cohort: Cohort, plan: DescriptionPlan, guards: Guards | None = None
    ) -> None:
        self.rows, self.model, self.plan, self.guards = rows, cohort, plan, guards
        found = [] if guards is None else list(suspects(cohort.schema, [(rows.label, rows.profiles)]))
        self._doubts = [*rows.warnings, *(suspect.warning for suspect in found)]
        self.own_warnings = [suspect.public_warning for suspect in found]

    def doubts(self) -> list[str]:
        return self._doubts

    def check_ranges(self) -> None:
        Describer(self.rows, self.model, self.plan).check_ranges()

    def run(self, attendance: Attendance) -> Description:
        started, cohort = time.perf_counter(), self.model
        self.rows.watch = attendance.network.check
        attendance.perform(describer := Describer(self.rows, cohort, self.plan))
        report, panels = attendance.finish(Ending.CONVERGED), describer.panels()
        return Description(
            groups=dict(zip(cohort.groups or [OVERALL], panels, strict=False)),
            overall=panels[-1],
            by=cohort.spec.by,
            subset=cohort.spec.subset,
            dropped=describer.dropped,
            min_cell=self.plan.min_cell,
            precision=self.plan.options.precision,
            sites=list(attendance.network.sites),
            warnings=[*cohort.warnings, *self.own_warnings],
            cost=Cost(time.perf_counter() - started, report.and_gates, report.bytes, report.round_trips),
            version=installed_version() or "unknown",
        )


SiteAnalysis = ModelAnalysis | DescriptionAnalysis


def require_rows(analysis: SiteAnalysis) -> None:
    rows, least = analysis.rows, 1 if analysis.guards is None else analysis.guards.min_rows
    if rows.rows < least:
        held = rows.emptiness or f"{rows.label} has {counted(rows.rows, 'complete row')}"
        raise Refusal(f"there are too few rows: the guard min_rows asks for {least}", f". {held}")
