"""A site's warnings about its own rows in a study. No other party is told of them."""

from itertools import compress

from privlogit.analyses.fit.site.member import Member
from privlogit.analyses.fit.site.scaling import Scaling
from privlogit.analyses.regression.site.advice.units import declared_unit_warnings, pooled_unit_warnings
from privlogit.data.profile.suspects import suspects
from privlogit.protocol.messages import Opening


class Doubts:
    """Made before the fit, which rescales the rows. `declared` is the study's own scaling, if it has one."""

    def __init__(self, member: Member, declared: Scaling | None) -> None:
        self._member = member
        self._suspects = list(suspects(member.model.schema, [(member.rows.label, member.rows.profiles)]))
        self._units = [] if declared is None else declared_unit_warnings(member, declared)

    def before_fit(self) -> list[str]:
        """For the site's own eyes: these quote its cells."""
        suspected = (suspect.warning for suspect in self._suspects)
        return [*self._member.rows.warnings, *suspected, *self._units]

    def for_result(self) -> list[str]:
        """A site may publish its result, so these name columns, and no value or figure."""
        units = [*self._units, *pooled_unit_warnings(self._member)]
        model = self._member.model
        aliased = compress(model.terms, self._member.opened.get(Opening.ALIASED, ()))
        references = model.aliasing_cautions(list(aliased))
        return [*(suspect.public_warning for suspect in self._suspects), *units, *references]
