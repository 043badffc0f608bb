"""The subtractions that a reader could make between today's analyses and a site's earlier results."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from privlogit.guard.memory.matching import Matcher, Matching
from privlogit.guard.memory.record import Definition, Entry
from privlogit.guard.patients import union


class Kinship(Enum):
    """How the definitions of two sets are related, which tells how near they may be at the other sites."""

    SAME = auto()  # so only a change in the table parts them
    ALIKE = auto()  # the same columns choose them, as with two cut-offs
    NONE = auto()


@dataclass(frozen=True)
class Operand:
    """The rows of one side of a subtraction: those that `today`'s analyses would use, and `earlier` ones."""

    today: int = 0
    earlier: int = 0

    def rows(self, remaining: int) -> int:
        return self.today & remaining | self.earlier


@dataclass(frozen=True)
class Subtraction:
    """Two sets of rows whose sums of some column are both opened. `gone` patients are only in the `right`.

    It needs today's `analyses`, and their sums of the `columns` over the sets `todays`.
    `entry` is the earlier set that `matcher` holds. Two levels that agree on all the patients whom both
    analyses have differ only as the analyses' rows do, so they are `within_rows`.
    """

    analyses: Sequence[str]
    todays: Sequence[Entry]
    columns: Collection[str]
    left: Operand
    right: Operand
    gone: int
    kinship: Kinship
    entry: Entry
    matcher: Matcher
    within_rows: bool = False

    @property
    def matching(self) -> Matching:
        return self.matcher.by(self.columns)


def subtractions(
    today: Mapping[str, Sequence[Entry]], matchers: Sequence[Matcher], least: int
) -> Iterator[Subtraction]:
    """Each of today's sets less each earlier one, and a whole less all the subsets that cut some columns."""
    earlier = [(each, entry) for each in matchers for entry in each.record.opened_entries if entry.rows]
    # An earlier study's own guard has tested each two of its levels, on all the sites' rows.
    levels = {each: {entry.definition.words for entry in each.record.entries} - {""} for each in matchers}
    for name, entries in today.items():
        for entry in entries:
            ours = entry.definition
            for matcher, old in earlier:
                shared = set(ours.columns).intersection(old.definition.columns)
                were_tested = ours.words in levels[matcher] and old.definition.words not in ("", ours.words)
                if shared and not were_tested:
                    yield from _of_two(name, entry, old, matcher, shared, least)
    wholes = {name: [each for each in entries if each.definition.whole] for name, entries in today.items()}
    yield from _of_subsets(wholes, [each for each in earlier if each[1].definition.whole], least)


def _of_two(
    name: str, new: Entry, old: Entry, matcher: Matcher, columns: Collection[str], least: int
) -> Iterator[Subtraction]:
    ours, theirs, matching = new.definition, old.definition, matcher.by(columns)
    rows, kinship, within_rows = matching.today(old.rows), _kinship(ours, theirs), False
    if ours.whole != theirs.whole:
        if kinship is Kinship.NONE:
            return
    elif not ours.whole:
        common = new.whole & matching.today(old.whole)
        differing = ((new.rows ^ rows) & common).bit_count()
        agreeing = min((new.rows & rows).bit_count(), (common & ~new.rows & ~rows).bit_count())
        within_rows = differing == 0
        if kinship is Kinship.NONE and not 0 < differing <= agreeing:
            return
        if kinship is Kinship.SAME and within_rows and not (ours.exact and theirs.exact):
            return
    left, right = Operand(today=new.rows), Operand(earlier=rows)
    gone = matching.patients_gone(old.rows, least)
    yield Subtraction([name], [new], columns, left, right, gone, kinship, old, matcher, within_rows)


def _kinship(ours: Definition, theirs: Definition) -> Kinship:
    if ours.words == theirs.words and (ours.words or ours.analysis == theirs.analysis):
        return Kinship.SAME
    return Kinship.ALIKE if set(ours.chosen_by) & set(theirs.chosen_by) else Kinship.NONE


def _of_subsets(
    today: Mapping[str, Sequence[Entry]], earlier: Sequence[tuple[Matcher, Entry]], least: int
) -> Iterator[Subtraction]:
    """For each column that is summed: a whole, less the union of the subsets that the same columns choose."""
    new_parts: dict[tuple[str, tuple[str, ...]], list[tuple[str, Entry]]] = defaultdict(list)
    old_parts: dict[tuple[str, tuple[str, ...]], list[tuple[Matcher, Entry]]] = defaultdict(list)
    for name, entries in today.items():
        for entry in entries:
            for column in entry.definition.columns:
                new_parts[column, tuple(entry.definition.chosen_by)].append((name, entry))
    for matcher, entry in earlier:
        for column in entry.definition.columns:
            old_parts[column, tuple(entry.definition.chosen_by)].append((matcher, entry))
    for key in dict.fromkeys([*new_parts, *old_parts]):
        column, chosen_by = key
        new, old = new_parts.get(key, []), old_parts.get(key, [])
        if not chosen_by or len(new) + len(old) < 2:
            continue
        names, sets = [name for name, _ in new], [entry for _, entry in new]
        parts = Operand(
            today=union(entry.rows for entry in sets),
            earlier=union(matcher.by([column]).today(entry.rows) for matcher, entry in old),
        )
        for matcher, entry in old_parts.get((column, ()), []) if new else ():
            matching = matcher.by([column])
            whole = Operand(earlier=matching.today(entry.rows))
            gone = matching.patients_gone(entry.rows, least)
            yield Subtraction(names, sets, [column], parts, whole, gone, Kinship.NONE, entry, matcher)
        for name, entry in new_parts.get((column, ()), []) if old else ():
            matcher, part = old[0]
            whole = Operand(today=entry.rows)
            yield Subtraction([name], [entry, *sets], [column], whole, parts, 0, Kinship.NONE, part, matcher)
