"""Predicting for a table that also holds rows which the fit left out, such as those outside its subset.

Such a row may have a level that the model never saw, or a value for which a term is undefined. It then gets
no prediction. In a row that the fit would have used, the same fault is an error.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from privlogit.data.scan.evaluation import Evaluator
from privlogit.data.scan.scanner import Computed, Scanner
from privlogit.data.scan.source import Source
from privlogit.data.scan.tally import Locate
from privlogit.data.scan.values import Labels, Numbers
from privlogit.errors import InputError
from privlogit.formula.schema import Schema
from privlogit.formula.variable import Variable


class PredictableRows(Scanner):
    """A scanner that leaves out the rows which the model cannot predict, and counts them in `skipped`."""

    skipped = 0

    def _counted_rows(
        self, computed: Computed, evaluator: Evaluator, complete: np.ndarray, locate: Locate
    ) -> np.ndarray:
        kept = complete.copy()
        for variable, values in computed.items():
            if not variable.is_site:  # the fit did not read it from the table, so it explains no fault there
                kept &= self._is_usable(variable, values)
        self.skipped += int(np.count_nonzero(complete & ~kept))
        return kept

    def _is_usable(self, variable: Variable, values: Numbers | Labels) -> np.ndarray:
        if isinstance(values, Numbers):
            return np.isfinite(values.values)
        known = [isinstance(value, str) or bool(np.isfinite(value)) for value in values.values]
        if variable in self.schema.levels:
            finder = self.schema.finder(variable)
            pairs = zip(known, values.values, strict=True)
            known = [is_finite and finder.index(value) is not None for is_finite, value in pairs]
        return np.array([*known, True])[values.codes]


def check_rows_of_fit(schema: Schema, source: Source) -> None:
    """Raise the first fault among the rows that the fit would use, as far as the table's columns tell."""
    if not _has_columns(source, schema) or not _passes(schema, source):
        with_subset = replace(schema.for_prediction(), subset=schema.subset)
        _scan(with_subset if _has_columns(source, with_subset) else schema.for_prediction(), source)


def _has_columns(source: Source, schema: Schema) -> bool:
    try:
        for column in schema.columns:
            source.header.find(column)
    except InputError:
        return False
    return True


def _passes(schema: Schema, source: Source) -> bool:
    """Say whether the whole table scans. A fault may lie in the outcome, which a prediction does not need."""
    try:
        _scan(schema, source)
    except InputError:
        return False
    return True


def _scan(schema: Schema, source: Source) -> None:
    deque(Scanner(schema).batches(source), maxlen=0)
