"""A site's half of the guard against subtracting one analysis from another within a study."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from privlogit.guard.comparison import Rows, subtractions
from privlogit.guard.counting import unary

LEFT_OUT = -1


class Differences:
    """The rows that each subtraction leaves at this site, and then which leave too few in all.

    `groups` has the number of groups in each analysis. `marks` has, for each analysis and each row of the
    site's table, the position of the row's group, or zero if there are no groups, or `LEFT_OUT`.
    """

    def __init__(self, groups: Mapping[str, int], marks: Mapping[str, np.ndarray]) -> None:
        self._subtractions = subtractions(groups)
        self._near: list[tuple[Rows, ...]] = []
        table = np.column_stack([marks[name] for name in groups]).astype(np.int8)
        patterns, counts = np.unique(table.view(f"V{len(groups)}"), return_counts=True)
        by_analysis = dict(zip(groups, patterns.view(np.int8).reshape(-1, len(groups)).T, strict=True))

        def holds(rows: Rows) -> np.ndarray:
            """One for each pattern of marks that is among these rows, and otherwise zero."""
            mark = by_analysis[rows.analysis]
            return (mark != LEFT_OUT if rows.group is None else mark == rows.group).astype(np.int8)

        self._left = [
            counts[holds(first) != sum(map(holds, others))].sum() for first, *others in self._subtractions
        ]

    def rows_left(self, least: int) -> np.ndarray:
        return unary(np.array(self._left), least).ravel()

    def note_near(self, near: np.ndarray) -> None:
        self._near = [each for each, is_near in zip(self._subtractions, near, strict=True) if is_near]

    def objections(self, name: str, was_shown: Callable[[Rows], bool], least: int) -> Iterator[str]:
        """Why the analysis of this name must not follow what the sites have been shown already."""
        for subtraction in self._near:
            others = [rows for rows in subtraction if rows.analysis != name]
            if len(others) < len(subtraction) and all(map(was_shown, others)):
                own = "its rows" if Rows(name) in subtraction else "the rows of one of its groups"
                yield (
                    f"subtracting between {own} and those of {' and '.join(map(_in_words, others))} leaves "
                    f"only a few, in all or outside one site: the guard min_differing_rows asks for none, "
                    f"or {least}"
                )


def _in_words(rows: Rows) -> str:
    return rows.analysis if rows.group is None else f"a group of {rows.analysis}"
