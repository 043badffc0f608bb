"""All that the parties agree on before a study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

from privlogit.analyses.fit.options import SETTINGS, Options
from privlogit.analyses.fit.plan import Plan
from privlogit.analyses.fit.site.level_counts import LevelCounter
from privlogit.data import Model
from privlogit.data.cohort import Cohort
from privlogit.data.planning import description_plan, plan_for
from privlogit.data.readers import ReadOptions
from privlogit.formula.tokens import words
from privlogit.guard.limits import Guards
from privlogit.network.roster import SERVERS, Roster
from privlogit.protocol.agenda import Agenda
from privlogit.protocol.tasks import DescriptionPlan, DifferencePlan
from privlogit.site.subtraction import contrasts


@dataclass(frozen=True)
class Analysis:
    """A model or a description. `centres` and `scales` are both None, or both hold every term of a model."""

    model: Model | Cohort
    options: Options
    guards: Guards
    centres: Mapping[str, float] | None = None
    scales: Mapping[str, float] | None = None

    def plan(self, sites: int) -> Plan | DescriptionPlan:
        if isinstance(self.model, Cohort):
            return description_plan(self.model, sites, self.options, self.guards.min_cell, in_study=True)
        return replace(
            plan_for(self.model, sites, self.options, self.scales is not None),
            guarded_levels=len(LevelCounter(self.model.design_columns).terms),
            min_level_rows=self.guards.min_level_rows,
            min_cell=self.guards.min_cell,
        )

    def cautions(self) -> Iterator[str]:
        options = self.options
        if options.protocol == "local":
            yield "under `local`, the keyholder and any one site together could open the inverse Hessian"
        if options.blurred:
            return
        if isinstance(self.model, Cohort):
            yield 'with precision = "full", a mean can betray a suppressed count of missing values'
        else:
            cause = "as_published" if options.as_published else 'precision = "full"'
            yield (
                f"with {cause}, every step is opened with all its digits. Where the covariates take few "
                "values, any one site can solve those for the other sites' rows"
            )

    def settings(self) -> dict[str, Any]:
        """All that settles the result, apart from the rows. Layout and spelled-out defaults do not count."""
        model, options = self.model, self.options
        fields = {
            "subset": words(model.spec.subset),
            "levels": {name: list(levels) for name, levels in model.spec.levels.items()},
        }
        if isinstance(model, Cohort):
            asked = {"describe": model.spec.columns, "by": model.spec.by, "min_cell": self.guards.min_cell}
            return fields | asked | {"precision": options.precision, "key_bits": options.key_bits}
        return fields | {
            "formula": words(model.formula),
            "family": model.family.name,
            "link": model.family.link,
            "cluster": model.spec.cluster,
            "weights": model.spec.weights,
            "offset": model.spec.offset,
            "event": model.event,
            "centres": self.centres,
            "scales": self.scales,
            **{name: getattr(options, name) for name in SETTINGS},
            "l2": [abs(float(l2)) for l2 in options.penalties],
            "standard_errors": options.opens_variances,
            "products": options.route,
            "max_rounds": options.round_limit,
        }


@dataclass(frozen=True)
class Study:
    """`analyses` are by name, in the file's order. If they are not `listed`, there is just one.

    `reading` holds the missing values, new names and ranges that apply at every site.
    A rehearsal has `sites`, but no `parties` with keys and addresses.
    """

    name: str
    analyses: Mapping[str, Analysis]
    listed: bool
    sites: Sequence[str]
    parties: Roster | None
    reading: ReadOptions = field(default_factory=ReadOptions)

    @property
    def roster(self) -> Roster:
        assert self.parties is not None
        return self.parties

    @property
    def first(self) -> Analysis:
        """Which speaks for all on the key, and on the guards other than `max_rounds`."""
        return next(iter(self.analyses.values()))

    @cached_property
    def agenda(self) -> Agenda:
        """Descriptions run first, so that the sites know what a model must not give away."""
        order = sorted(self.analyses, key=lambda name: isinstance(self.analyses[name].model, Model))
        sites, least = len(self.sites), self.first.guards.min_differing_rows
        differences = None
        if len(order) > 1 and least > 1:
            count = len(contrasts({name: self.analyses[name].model for name in order}))
            differences = DifferencePlan(sites, self.first.options, count, least)
        return Agenda({name: self.analyses[name].plan(sites) for name in order}, self.listed, differences)

    @property
    def cautions(self) -> list[str]:
        """What a site should know of this study's disclosures before it joins."""
        said = []
        if len(self.sites) == 2:
            said.append(
                "with only two sites, each can subtract its own rows from the pooled counts and the result, "
                "and so learn about the other's"
            )
        for name, analysis in self.analyses.items():
            said += [self.heading(name) + caution for caution in analysis.cautions()]
        cohorts = {name: each.model for name, each in self.analyses.items() if isinstance(each.model, Cohort)}
        for (name, cohort), (other_name, other) in combinations(cohorts.items(), 2):
            shared = [column for column in cohort.spec.levels if column in other.spec.levels]
            if shared and words(cohort.spec.subset) != words(other.spec.subset):
                said.append(
                    f"{name} and {other_name} count {', '.join(shared)} in different rows. Each suppresses "
                    "its own small cells, but their difference may give one"
                )
        return said

    def heading(self, name: str) -> str:
        """What goes before a message about one analysis."""
        return f"{name}: " * self.listed

    def agreement(self) -> dict[str, Any]:
        """What every party's copy must share, by field.

        Paths do not count. Nor do addresses: a party may reach a server by another name or through a tunnel.
        """
        fields = self.first.settings()
        if self.listed:
            fields = {"analyses": list(self.analyses)}
            for name, each in self.analyses.items():
                fields[f"analysis {name}"] = [each.settings(), each.guards.max_rounds]
        return {
            "name": self.name,
            **fields,
            "missing_in": sorted(map(list, self.reading.missing_in)),
            "rename": dict(self.reading.rename),
            "ranges": dict(self.reading.ranges),
            "timeout": float(self.roster.timeout),
            **{f"guards.{name}": float(value) for name, value in asdict(self.first.guards).items()},
            **{f"{name}.certificate": self.roster.certificates[name].fingerprint for name in SERVERS},
            "sites": {name: certificate.fingerprint for name, certificate in self.roster.sites.items()},
        }
