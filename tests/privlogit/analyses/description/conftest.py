import pytest

from privlogit.analyses.base import SiteContext
from privlogit.analyses.description.analysis import DescriptionAnalysis
from privlogit.analyses.description.cohort import CohortSpec
from privlogit.analyses.description.loading import load_cohorts
from privlogit.data.rows import SiteRows
from privlogit.data.rows.spool import Budget
from privlogit.data.rows.store import LocalStore
from privlogit.guard.limits import Guards


@pytest.fixture
def described():
    """Each group's figures by its level, and those of all rows under None, from the cleartext back end."""

    def run(
        frames, columns, by=None, min_cell=5, in_study=False, precision="blurred", empty_sites=0, **keywords
    ):
        frames = frames if isinstance(frames, list) else [frames]
        cohort, rows = load_cohorts(frames, CohortSpec(columns, by, **keywords), max(len(frames), 2))
        if "patient" in frames[0]:
            for own, frame in zip(rows, frames, strict=True):
                own.patients = frame.patient.to_numpy()
        rows += [SiteRows("empty", LocalStore(Budget(1 << 20)), 0) for _ in range(empty_sites)]
        guards = Guards(min_cell=min_cell) if in_study else None
        analysis = DescriptionAnalysis(model=cohort, guards=guards, min_cell=min_cell, precision=precision)
        from privlogit.run.cleartext import CleartextRun  # which a site on Windows cannot load

        clear = CleartextRun(analysis.task(len(rows)))
        sites = [analysis.at_site(own, SiteContext(len(rows), at)) for at, own in enumerate(rows)]
        run.description, run.opened = clear.results(sites)[-1], clear.opened
        groups = run.description.groups
        return {level: groups[level] for level in cohort.groups} | {None: run.description.overall}

    return run
