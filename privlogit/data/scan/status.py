"""Which value of a survival outcome's status is the event, where the rows must tell."""

from collections.abc import Sequence

from privlogit.data.scan import binomial
from privlogit.data.scan.label_words import status_of
from privlogit.data.scan.tally import Tally
from privlogit.errors import InputError
from privlogit.formula.expression import sources
from privlogit.formula.levels import Level, outcome_key
from privlogit.formula.schema import Schema


def classes_from_rows(schema: Schema, pooled: Tally) -> Sequence[Level]:
    """Give the classes of a status. Without a declared event they must be 0/1 or 1/2, as in R.

    A factor's levels may be words such as Alive and Dead.
    A declared event is given alone if no row is censored.
    """
    status = schema.outcome
    assert status is not None
    vocabulary = pooled.vocabularies[status]
    observed = binomial.observed_classes(schema, vocabulary)
    if schema.event is not None:
        return observed
    held = set(map(outcome_key(vocabulary), vocabulary))
    left_out = [pooled.kinds[column].get("quantity") for column in sources(status.expression)]
    if held == {1.0} and (other := next(filter(None, left_out), None)):
        raise InputError(
            f"the status, {status.title}, is 1 in every row that is used, and {other} in one that is not, so "
            "1 may mean censored or an event; name the event with --event"
        )
    if held <= {0.0, 1.0}:
        return 0, 1
    if held <= {1.0, 2.0}:
        return 1, 2
    if status.subject in schema.categories and set(map(status_of, observed)) == {0, 1}:
        return sorted(observed, key=lambda level: status_of(level) == 1)
    raise InputError(
        f"the status, {status.title}, holds {' and '.join(str(entry.first) for entry in vocabulary.values())}"
        ", and not 0/1, 1/2 or TRUE/FALSE; name the event with --event"
    )
