"""A description of tables that are all on one machine, where their rows settle which columns are counted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from privlogit.analyses.description.cohort import Cohort, CohortSpec
from privlogit.data.loading.declarations import factors_from_rows
from privlogit.data.loading.sites import load_columns
from privlogit.data.rows import SiteRows
from privlogit.data.scan.tally import Tally, merged
from privlogit.formula.schema import Schema

_FEW_CODES = 5


def load_cohorts(
    sources: Sequence[Any], spec: CohortSpec, split: int | None = None, **reading: Any
) -> tuple[Cohort, list[SiteRows]]:
    """The cohort, and each site's rows. The keywords are those of `load_sites`."""
    return load_columns(sources, spec.schema(from_rows=True), partial(_settled, spec), split, **reading)


def _settled(spec: CohortSpec, schema: Schema, sites: Sequence[Tally], warnings: Sequence[str]) -> Cohort:
    """The cohort with levels for its groups, and for each column of text or of TRUE and FALSE."""
    pooled = merged(sites)
    found, codes, doubts = factors_from_rows(schema, sites, pooled)
    logical = [variable.name for variable in schema.predictors if "truth" in pooled.kinds[variable.name]]
    levels = dict.fromkeys(logical, (False, True)) | {variable.name: each for variable, each in found.items()}
    for name in spec.columns:
        if name in levels or name in spec.levels:
            continue
        values = pooled.profiles[name].values
        if pooled.profiles[name].whole and 1 < len(values) <= _FEW_CODES and not (values % 1).any():
            listed = ",".join(f"{value:.0f}" for value in values)
            doubts.append(
                f"column {name!r} is summarised as a number; to count it, pass --levels {name}={listed}"
            )
    return Cohort(replace(spec, levels={**levels, **spec.levels}), (*warnings, *doubts), codes)
