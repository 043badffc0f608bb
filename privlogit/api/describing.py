"""A description with every role on this machine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from privlogit.analyses.fit.options import Options
from privlogit.api.one_machine import run_analysis, site_tables
from privlogit.api.progress import Progress, warn_about
from privlogit.errors import InputError
from privlogit.guard.limits import MOST_LEVEL_ROWS, Guards
from privlogit.local.launcher import Servers

if TYPE_CHECKING:
    from privlogit.analyses.description.result import Description
    from privlogit.data.readers import ReadOptions


def describe(
    data: Any,
    columns: Sequence[str],
    *,
    by: str | None = None,
    levels: Mapping[str, Sequence[Any]] | None = None,
    subset: str | None = None,
    min_cell: int = Guards.min_cell,
    sites: int | None = None,
    precision: str = "full",
    missing_in: Mapping[str, Any] | None = None,
    rename: Mapping[str, str] | None = None,
    read_options: ReadOptions | None = None,
    memory: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Description:
    """Describe the sites' rows together, with the real cryptography over loopback sockets.

    Args:
        columns: Those that hold text or have `levels` are counted, and the others are summarised.
        by: A column whose values make the groups. Rows that lack it are dropped.
        min_cell: Counts under this are suppressed, with any that would give them away. Zero shows all.

    The other arguments are those of `fit`.
    """
    options = Options(precision=precision)
    if type(min_cell) is not int or not 0 <= min_cell <= MOST_LEVEL_ROWS:
        raise InputError(f"min_cell must be a whole number from 0 to {MOST_LEVEL_ROWS}, not {min_cell!r}")
    tables, sites = site_tables(data, sites)
    with Servers() as servers, Progress(progress) as status, ExitStack() as cleanup:
        status("reading the data")  # the imports come only now, while the servers start
        from privlogit.data.cohort import CohortSpec
        from privlogit.data.loading.sites import load_cohorts
        from privlogit.data.planning import description_plan
        from privlogit.data.readers import ReadOptions
        from privlogit.site.analyses import DescriptionAnalysis

        read_options = (read_options or ReadOptions()).adding(missing_in, rename)
        spec = CohortSpec(columns, by, levels or {}, subset)
        cohort, rows = load_cohorts(
            tables, spec, sites, read_options=read_options, memory=memory, scheduler=scheduler
        )
        plan = description_plan(cohort, len(rows), options, min_cell, in_study=False)
        analyses = [DescriptionAnalysis(cleanup.enter_context(site), cohort, plan) for site in rows]
        for analysis in analyses:
            analysis.check_ranges()
        description = run_analysis(servers, analyses, status)
    warn_about(description.warnings)
    return description
