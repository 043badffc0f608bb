"""All that the parties agree on before a fit."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from privlogit.data import Model
from privlogit.data.planning import plan_for
from privlogit.data.readers import ReadOptions
from privlogit.formula.tokens import tokenize
from privlogit.network.roster import SERVERS, Roster
from privlogit.protocol.guards import Guards
from privlogit.protocol.options import SETTINGS, Options
from privlogit.protocol.plan import Plan
from privlogit.site.level_counts import LevelCounter


@dataclass(frozen=True)
class Study:
    """`centres` and `scales` are both None, or both hold every term of the model.

    `reading` holds the missing values and the new names that apply at every site.
    """

    name: str
    model: Model
    options: Options
    roster: Roster
    guards: Guards
    centres: Mapping[str, float] | None = None
    scales: Mapping[str, float] | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)

    @property
    def plan(self) -> Plan:
        return replace(
            plan_for(self.model, len(self.roster.sites), self.options, self.scales is not None),
            guarded_levels=len(LevelCounter(self.model.design_columns).terms),
            min_level_rows=self.guards.min_level_rows,
        )

    @property
    def cautions(self) -> list[str]:
        """What a site should know of this study's disclosures before it joins."""
        said = []
        if len(self.roster.sites) == 2:
            said.append(
                "with only two sites, each can subtract its own rows from the pooled counts and the result, "
                "and so learn about the other's"
            )
        if self.plan.lends_inverse:
            said.append(
                "under `local`, the keyholder and any one site together could open the inverse Hessian"
            )
        if not self.options.blurred:
            cause = "as_published" if self.options.as_published else 'precision = "full"'
            said.append(
                f"with {cause}, every step is opened with all its digits. Where the covariates take few "
                "values, any one site can solve those for the other sites' rows"
            )
        return said

    def agreement(self) -> dict[str, Any]:
        """What every party's copy must share, by field. Layout, spelled-out defaults and paths do not count.

        Nor do addresses: a party may reach a server by another name or through a tunnel.
        """
        options, spec = self.options, self.model.spec
        effective = {
            "l2": [abs(float(l2)) for l2 in options.penalties],
            "standard_errors": options.opens_variances,
            "products": options.route,
            "max_rounds": options.round_limit,
        }
        return {
            "name": self.name,
            "formula": _words(self.model.formula),
            "subset": None if spec.subset is None else _words(spec.subset),
            "family": self.model.family.name,
            "link": self.model.family.link,
            "cluster": spec.cluster,
            "weights": spec.weights,
            "offset": spec.offset,
            "event": self.model.event,
            "levels": {name: list(levels) for name, levels in spec.levels.items()},
            "missing_in": sorted(map(list, self.reading.missing_in)),
            "rename": dict(self.reading.rename),
            "centres": self.centres,
            "scales": self.scales,
            "timeout": float(self.roster.timeout),
            **{name: getattr(options, name) for name in SETTINGS},
            **effective,
            **{f"guards.{name}": float(value) for name, value in asdict(self.guards).items()},
            **{f"{name}.certificate": self.roster.certificates[name].fingerprint for name in SERVERS},
            "sites": {name: certificate.fingerprint for name, certificate in self.roster.sites.items()},
        }


def _words(text: str) -> list[list[str]]:
    return [[token.kind, token.text] for token in tokenize(text)]
