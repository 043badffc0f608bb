"""Every group of patients whose sums a study could isolate, derived from the study file alone."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, groupby

from privlogit.errors import InputError
from privlogit.formula.expression import ColumnRef, Expression, columns_in
from privlogit.guard.groups.conditions import Cut, in_words, pieces
from privlogit.guard.groups.exposure import Exposure
from privlogit.guard.groups.marks import Hashes
from privlogit.guard.groups.reading import Described, Reading
from privlogit.guard.groups.sets import (
    EVERYONE,
    Atoms,
    Block,
    Group,
    Members,
    Property,
    RowsOf,
    Test,
    Unequal,
    both,
    difference,
)
from privlogit.guard.limits import Guards

MAX_GROUPS = 400_000
_WIDE = 60  # properties; pairs among more than these, all used together, are left to the models' screening
# The limit on a level's patients who are in just one of two analyses: by whether their subsets differ, and
# whether both give exact sums. Otherwise a reader can only estimate those patients' sum.
_LEAST_IN_A_LEVEL = {(True, True): 100, (True, False): 3, (False, True): 2, (False, False): 0}
LEVELS, DIFFERENCES = "min_level_rows", "min_differing_rows"


class StudyGroups:
    """The `groups` of a study, in the order of their `blocks`. Every party derives the same.

    `exposures` are in the file's order, so that the later of two analyses is blamed for their difference.
    """

    def __init__(self, exposures: Mapping[str, Exposure], guards: Guards) -> None:
        self.atoms = Atoms()
        self._least = {LEVELS: guards.min_level_rows, DIFFERENCES: guards.min_differing_rows}
        self._found: dict[Hashable, Group] = {}
        alike: dict[Hashable, list[str]] = defaultdict(list)
        for name, exposure in exposures.items():
            alike[exposure.rows_key].append(name)
        self.readings = {
            name: Reading(name, each, self._rows_of(alike[each.rows_key]), self.atoms)
            for name, each in exposures.items()
        }
        self._models = [each for each in self.readings.values() if each.exposure.is_model]
        self.outcome_columns = frozenset().union(*(each.exposure.measured_columns for each in self._models))
        self.described = {name: list(each.described()) for name, each in self.readings.items()}
        for model in self._models:
            self._add_model(model)
        self._add_differences_of_rows(
            [(self.readings[names[0]], frozenset(names)) for names in alike.values()]
        )
        self._add_described_columns()
        self._add_outcomes()
        self._add_cells_between_analyses()
        for within in dict.fromkeys([frozenset(), *(each.within for each in self.readings.values())]):
            scope = [each for each in self.readings.values() if each.within >= within]
            self._add_pieces(scope)
            self._add_pairs_of_properties(scope)
        self.groups = sorted(self._found.values(), key=_kind)
        self.blocks = [Block(*kind, len(list(run))) for kind, run in groupby(self.groups, _kind)]

    @property
    def enclosing(self) -> list[int]:
        """For each group, the position of the one that it is inside, or else its own."""
        wholes = {each.members: at for at, each in enumerate(self.groups) if each.test is Test.DECLINE}
        return [at if each.inside is None else wholes[each.inside] for at, each in enumerate(self.groups)]

    def _rows_of(self, names: Iterable[str]) -> Members:
        return self.atoms(RowsOf(frozenset(names)))

    def _add(self, group: Group) -> None:
        """Note the group, unless its guard is off. One that several analyses isolate is tested once."""
        if group.least <= 1:
            return
        key = group.members, group.test, group.least, group.needs[:-1], group.unless
        if (known := self._found.get(key)) is not None:
            group = known._replace(needs=(*known.needs[:-1], known.needs[-1] | group.needs[-1]))
        self._found[key] = group
        if len(self._found) > MAX_GROUPS:
            raise InputError(
                f"the guard would have to test over {MAX_GROUPS:,} groups of patients: use fewer analyses, "
                "subsets or levels in one study"
            )

    def _guard(
        self,
        guard: str,
        members: Members,
        needs: Sequence[Iterable[str]],
        words: str,
        test: Test = Test.LEAVE_OUT,
        unless: Iterable[Members] = (),
        level: str = "",
        inside: Members | None = None,
    ) -> None:
        users = tuple(map(frozenset, needs))
        self._add(Group(members, test, self._least[guard], users, words, guard, tuple(unless), level, inside))

    def _test_for(self, columns: Iterable[str]) -> Test:
        """Nobody is left out for an outcome, so a group that only outcomes define is declined instead."""
        columns = frozenset(columns)
        return Test.DECLINE if columns and columns <= self.outcome_columns else Test.LEAVE_OUT

    def _if_hidden(self, reading: Reading, members: Members) -> list[Members]:
        """Have the sites told whether a description hides these patients' figures, if it can."""
        least = reading.exposure.hides_under
        if reading.exposure.is_model or least <= 1 or self._least[DIFFERENCES] <= 1:
            return []
        self._add(Group(members, Test.HIDDEN, least, (frozenset([reading.name]),), "", DIFFERENCES))
        return [members]

    def _add_model(self, model: Reading) -> None:
        needs, outcomes = [[model.name]], model.outcome_cells()
        self._guard(LEVELS, model.rows, needs, "the model's patients", Test.DECLINE)
        for outcome in outcomes:
            members = both(model.rows, outcome.members)
            self._guard(
                LEVELS, members, needs, f"the patients with {outcome.words}", Test.DECLINE, inside=model.rows
            )
        for cell in model.cells:
            members, words = both(model.rows, cell.members), f"the patients with {cell.words}"
            test = self._test_for(cell.columns)
            inside = model.rows if test is Test.DECLINE else None
            self._guard(LEVELS, members, needs, words, test, level=cell.words, inside=inside)
            if model.is_binomial and cell.is_level:
                for outcome in outcomes:
                    counted = both(members, outcome.members)
                    self._guard(LEVELS, counted, needs, f"{words} and {outcome.words}", Test.DECLINE_LAST)

    def _add_differences_of_rows(self, distinct: Sequence[tuple[Reading, frozenset[str]]]) -> None:
        """Any two analyses' rows, and any analysis less two others."""
        hidden = {each.name: self._hidden_rows(each, names) for each, names in distinct}
        for (first, first_names), (second, second_names) in combinations(distinct, 2):
            self._guard(
                DIFFERENCES,
                difference(first.rows, second.rows),
                [first_names, second_names],
                f"the patients by which the rows of {first.name} and {second.name} differ",
                unless=hidden[first.name] + hidden[second.name],
            )
        for three in combinations(distinct, 3):
            needs = [names for _, names in three]
            unless = [members for each, _ in three for members in hidden[each.name]]
            for turn in range(3):
                whole, one, other = (each for each, _ in three[turn:] + three[:turn])
                a, b, c = (each.rows[0][0] for each in (whole, one, other))
                members = ((a, ~b, ~c), (b, c), (~a, b), (~a, c))
                words = f"the patients of {whole.name} less those of {one.name} and {other.name}"
                self._guard(DIFFERENCES, members, needs, words, unless=unless)

    def _hidden_rows(self, reading: Reading, alike: frozenset[str]) -> list[Members]:
        if any(self.readings[name].exposure.is_model for name in alike):
            return []
        return self._if_hidden(reading, reading.rows)

    def _add_described_columns(self) -> None:
        """A described column's values against each model that uses it, and against other descriptions."""
        by_column: dict[str, list[tuple[Reading, Described]]] = defaultdict(list)
        for name, described in self.described.items():
            for each in described:
                by_column[each.column].append((self.readings[name], each))
        for column, sets in by_column.items():
            models = [model for model in self._models if column in model.summed_columns]
            for table, values in sets:
                for model in models:
                    self._guard(
                        DIFFERENCES,
                        difference(values.members, model.rows),
                        [[table.name], [model.name]],
                        f"the patients by which {values.words} and the rows of {model.name} differ",
                        unless=self._if_values_hidden(table, values),
                    )
            for (first, ours), (second, theirs) in combinations(sets, 2):
                if first is not second and ours.members != theirs.members:
                    self._guard(
                        DIFFERENCES,
                        difference(ours.members, theirs.members),
                        [[first.name], [second.name]],
                        f"the patients by which {ours.words} and {theirs.words} differ",
                        unless=self._if_values_hidden(first, ours) + self._if_values_hidden(second, theirs),
                    )

    def _if_values_hidden(self, table: Reading, values: Described) -> list[Members]:
        """Of two groups, a description hides both if either is small."""
        if values.cell is None or len(table.cells) > 2:
            return self._if_hidden(table, values.members)
        groups = (each for each in self.described[table.name] if each.column == values.column and each.cell)
        return [found for each in groups for found in self._if_hidden(table, each.members)]

    def _add_outcomes(self) -> None:
        """The patients in whom two models' outcomes differ, within each subset."""
        alike: dict[Hashable, list[Reading]] = defaultdict(list)
        for model in self._models:
            if (outcome := model.exposure.schema.outcome) is not None:
                alike[outcome.expression, model.exposure.schema.event, model.within].append(model)
        for ours, theirs in combinations(alike.values(), 2):
            first, second = ours[0], theirs[0]
            if _outcome(first) == _outcome(second) or first.has_number_outcome != second.has_number_outcome:
                continue
            needs = [[each.name for each in models] for models in (ours, theirs)]
            words = f"the patients in whom the outcomes of {first.name} and {second.name} differ"
            if first.has_number_outcome:
                hashes = Hashes(_outcome(first)), Hashes(_outcome(second))
                self.atoms.readers.setdefault(hashes[0], first.name)
                self.atoms.readers.setdefault(hashes[1], second.name)
                members = both(*map(self._rows_of, needs), self.atoms(Unequal(*hashes)))
                self._guard(DIFFERENCES, members, needs, words)
                continue
            events, others = (
                [sum((each.events(happened) for each in models), ()) for models in (ours, theirs)]
                for happened in (True, False)
            )
            self._guard(DIFFERENCES, both(events[0], others[1]) + both(others[0], events[1]), needs, words)
            self._guard(DIFFERENCES, both(*events) + both(*others), needs, words)

    def _add_cells_between_analyses(self) -> None:
        """Where two analyses give sums of one column over different rows, their cells are subtracted too."""
        by_column: dict[str, list[tuple[Reading, Members]]] = defaultdict(list)
        for name, reading in self.readings.items():
            present = {each.column: each.members for each in self.described[name] if each.cell is None}
            for column in sorted(reading.exposure.measured_columns):
                by_column[column].append((reading, present.get(column, reading.rows)))
        for wholes in by_column.values():
            for (first, ours), (second, theirs) in combinations(wholes, 2):
                if ours != theirs:
                    self._add_shared_cells(first, ours, second, theirs)
                    self._add_subset_against_cells(first, ours, second, theirs)
                    self._add_subset_against_cells(second, theirs, first, ours)

    def _add_shared_cells(self, first: Reading, ours: Members, second: Reading, theirs: Members) -> None:
        """The patients of a level of both analyses who are in just one of them.

        Such groups are many, and emptying them all would cost many rows. So the full limit holds only between
        different subsets whose sums can be solved for exactly.
        """
        are_exact = first.gives_exact_sums and second.gives_exact_sums
        least = min(self._least[DIFFERENCES], _LEAST_IN_A_LEVEL[first.within != second.within, are_exact])
        needs, shared = (frozenset([first.name]), frozenset([second.name])), {c.words for c in second.cells}
        for cell in first.cells if least > 1 else ():
            if cell.words in shared and cell.is_level:
                words = f"the patients with {cell.words} in just one of {first.name} and {second.name}"
                unless = self._if_hidden(first, both(ours, cell.members))
                unless += self._if_hidden(second, both(theirs, cell.members))
                members, test = both(cell.members, difference(ours, theirs)), self._test_for(cell.columns)
                self._add(Group(members, test, least, needs, words, DIFFERENCES, tuple(unless)))

    def _add_subset_against_cells(self, part: Reading, rows: Members, other: Reading, whole: Members) -> None:
        """The patients by which a subset differs from a model's cell, or from the levels that make it up."""
        subset = part.exposure.schema.subset
        if subset is None or part.within == other.within:
            return
        pairs = [(cell.members, rows) for cell in other.cells if cell.is_level and other.exposure.is_model]
        if (within_other := other.part_like(part)) is not None:
            pairs.append((within_other, both(rows, part.part_like(other) or EVERYONE)))
        words = f"the patients by which the rows of {part.name} differ from a part of {other.name}"
        for cell, its_rows in pairs:
            members, hidden = difference(both(whole, cell), its_rows), self._if_hidden(part, rows)
            self._guard(DIFFERENCES, members, [[other.name], [part.name]], words, unless=hidden)

    def _add_pieces(self, scope: Sequence[Reading]) -> None:
        """The pieces into which all the conditions cut a column, and its missing values."""
        rows = self._rows_of(each.name for each in scope)
        cuts: dict[Expression, dict[Expression, Cut]] = defaultdict(dict)
        cutters: dict[Expression, dict[str, Reading]] = defaultdict(dict)
        readers: dict[Expression, Reading] = {}
        for reading in scope:
            for test, _ in reading.conditions:
                if (cut := Cut.of(test)) is not None:
                    cuts[cut.subject][test] = cut
                    cutters[cut.subject][reading.name] = reading
                    readers.setdefault(test, reading)
        for subject, tests in cuts.items():
            needs, action = [cutters[subject]], self._test_for(columns_in(subject))
            missing = both(rows, next(iter(cutters[subject].values())).missing(subject))
            self._guard(DIFFERENCES, missing, needs, f"the patients who lack {in_words(subject)}")
            for truths in pieces(list(tests.values())):
                sides = [readers[test].truth(test, holds) for test, holds in zip(tests, truths, strict=True)]
                words = f"the patients between the study's conditions on {in_words(subject)}"
                self._guard(DIFFERENCES, both(rows, *sides), needs, words, action)

    def _add_pairs_of_properties(self, scope: Sequence[Reading]) -> None:
        """The patients by which two yes-or-no properties differ, or one and the other's opposite."""
        rows = self._rows_of(each.name for each in scope)
        users: dict[Hashable, list[Reading]] = defaultdict(list)
        properties: dict[Hashable, Property] = {}
        for reading in scope:
            for each in reading.properties:
                key = each.source, each.position, reading.exposure.is_model
                properties.setdefault(key, each)
                users[key].append(reading)
        names = {key: frozenset(each.name for each in readings) for key, readings in users.items()}
        hidden = {key: self._hidden_sides(properties[key], users[key], rows) for key in properties}
        for ours, theirs in _pairs(names):
            first, second = properties[ours], properties[theirs]
            if first.source == second.source:
                continue
            needs, unless = [names[ours], names[theirs]], hidden[ours] + hidden[theirs]
            action = self._test_for(first.columns | second.columns)
            words = f"the patients who tell {first.words} from {second.words}"
            for yes, no in ((second.no, second.yes), (second.yes, second.no)):
                members = both(rows, both(first.yes, yes) + both(first.no, no))
                self._guard(DIFFERENCES, members, needs, words, action, unless)

    def _hidden_sides(self, each: Property, users: Sequence[Reading], rows: Members) -> list[Members]:
        """A side that a description hides is no group. The `users` are all models, or all descriptions."""
        return [
            found for side in (each.yes, each.no) for found in self._if_hidden(users[0], both(rows, side))
        ]


def _pairs(users: Mapping[Hashable, frozenset[str]]) -> Iterator[tuple[Hashable, Hashable]]:
    together: dict[frozenset[str], list[Hashable]] = defaultdict(list)
    for key, names in users.items():
        together[names].append(key)
    for keys in together.values():
        if len(keys) <= _WIDE:
            yield from combinations(keys, 2)
    for ours, theirs in combinations(together.values(), 2):
        yield from ((first, second) for first in ours for second in theirs)


def _kind(group: Group) -> tuple[Test, int]:
    return group.test, group.least


def _outcome(model: Reading) -> Expression:
    outcome = model.exposure.schema.outcome
    return ColumnRef("") if outcome is None else outcome.expression
