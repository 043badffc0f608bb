"""What the calls that play every role share: the servers are processes, and the sites are threads."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

from privlogit.api.progress import Progress
from privlogit.errors import InputError
from privlogit.local.launcher import Servers

if TYPE_CHECKING:
    from privlogit.analyses.description.result import Description
    from privlogit.analyses.regression.result.result import Result
    from privlogit.protocol.agenda import Agenda
    from privlogit.site.analyses import DescriptionAnalysis, ModelAnalysis, SiteAnalysis
    from privlogit.site.role import Site

DEFAULT_SITES = 3


def site_tables(data: Any, sites: int | None) -> tuple[list[Any], int | None]:
    """The tables, and the number of sites if that is given or one table is to be split."""
    tables = list(data) if isinstance(data, list | tuple) else [data]
    if data is None or not tables:
        raise InputError("no data: give a list with one table for each site")
    if sites is not None and sites in (0, 1):
        raise InputError(f"a fit needs at least 2 sites, not {sites}")
    return tables, DEFAULT_SITES if sites is None and len(tables) == 1 else sites


def run_sites(servers: Servers, agenda: Agenda, sites: Mapping[str, Site]) -> None:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(max(1, (os.cpu_count() or 1) // len(sites)), "blas"):
        servers.run(agenda.to_dict(), {name: site.run for name, site in sites.items()})


@overload
def run_analysis(servers: Servers, analyses: Sequence[ModelAnalysis], status: Progress) -> Result: ...
@overload
def run_analysis(
    servers: Servers, analyses: Sequence[DescriptionAnalysis], status: Progress
) -> Description: ...
def run_analysis(
    servers: Servers, analyses: Sequence[SiteAnalysis], status: Progress
) -> Result | Description:
    """One analysis outside any study, given each site's side of it."""
    from privlogit.protocol.agenda import Agenda
    from privlogit.site.ledger import Ledger
    from privlogit.site.role import Site

    started, agenda = time.perf_counter(), Agenda({"": analyses[0].plan})
    sites = {
        f"site{number}": Site(agenda, {"": analysis}, Ledger(None, "", {"": ""}), status, status.warn)
        for number, analysis in enumerate(analyses, 1)
    }
    run_sites(servers, agenda, sites)
    outcome = sites["site1"].ledger.finished[""].outcome
    names = [os.path.basename(analysis.rows.label) for analysis in analyses]
    return replace(outcome, sites=names, cost=replace(outcome.cost, seconds=time.perf_counter() - started))
