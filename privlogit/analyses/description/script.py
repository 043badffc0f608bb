"""A description, as every party runs it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from privlogit.analyses.description.plan import (
    AVERAGES,
    CELL_COUNTS,
    CELLS,
    DEVIATIONS,
    GROUP_ROWS,
    HISTOGRAMS,
    QUARTILES,
    SQUARE_TOTALS,
    SUMMARIES_SHOWN,
    TOTALS,
    DescriptionPlan,
)
from privlogit.run.script import Run, ServersHalf

if TYPE_CHECKING:
    from privlogit.analyses.description import servers
    from privlogit.analyses.description.result import Description
    from privlogit.analyses.description.site import SiteDescription
else:
    servers = ServersHalf("privlogit.analyses.description.servers")


def describe(run: Run, plan: DescriptionPlan, site: SiteDescription) -> Description:
    """The counts come first, since they decide which other figures may be shown."""
    cells = run.pool(CELLS, site.cells)
    group_rows = run.pool(GROUP_ROWS, site.group_rows) if plan.guards_groups else None
    counts = run.secret(servers.suppress_counts, plan, cells, group_rows)
    shown_counts = run.open(CELL_COUNTS, counts.shown)
    if not plan.summarised:
        return run.local(site.description, shown_counts, None, [])

    choice = run.secret(servers.choose_summaries, plan, counts)
    visible = run.open(SUMMARIES_SHOWN, choice.visible)
    totals = run.pool(TOTALS, site.totals)
    square_totals = run.pool(SQUARE_TOTALS, site.square_totals)
    moments = run.secret(servers.moments, plan, choice, totals, square_totals)
    means = run.open(AVERAGES, moments.means, moments.places)
    deviations = run.open(DEVIATIONS, moments.deviations, moments.places)
    summaries = run.local(site.summaries, visible, means, deviations)

    quartiles = []
    for column in range(plan.summarised):
        histograms = run.pool(HISTOGRAMS, site.histograms, summaries, column)
        quartiles.append(run.open(QUARTILES, run.secret(servers.quartiles, plan, choice, column, histograms)))
    return run.local(site.description, shown_counts, summaries, quartiles)
