"""What a site does about the tests that a screening has found tripped."""

from collections.abc import Sequence
from typing import NamedTuple

from privlogit.guard.limits import Guards
from privlogit.network import Refusal


class Objection(NamedTuple):
    """Why the guard objects to an analysis, and a sentence on what to change. Every party may hear both."""

    cause: str
    advice: str


def heed(objections: Sequence[Objection], guards: Guards) -> list[str]:
    """Refuse for the first objection, or without `refuse` give a warning for each."""
    if objections and guards.refuse:
        raise Refusal(f"{objections[0].cause}. {objections[0].advice}")
    return [f"A site may be able to work out other sites' rows, since {each.cause}." for each in objections]
