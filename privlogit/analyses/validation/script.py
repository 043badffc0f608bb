"""A validation, as every party runs it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from privlogit.analyses.fit.scales import ScalesPlan, find_scales
from privlogit.analyses.validation.plan import (
    AUC,
    BAND_COUNTS,
    BAND_RISKS,
    BRIER,
    RISK_HISTOGRAMS,
    RISKS,
    ValidationPlan,
)
from privlogit.run.script import Run, ServersHalf

if TYPE_CHECKING:
    from privlogit.analyses.validation import servers
    from privlogit.analyses.validation.result import Validation
    from privlogit.analyses.validation.site import SiteValidation
else:
    servers = ServersHalf("privlogit.analyses.validation.servers")


def validate(run: Run, plan: ValidationPlan, site: SiteValidation) -> Validation | None:
    """The predictions are one column. Its scale is found as a fit's are, and places the bins of risk."""
    run.disclose("risk scale", "the predictions' mean and spread, logged as `spreads` and `centres`")
    one_column = ScalesPlan(1, finds_centres=True, rough_weight=plan.has_weights)
    scales = run.include(find_scales, one_column, site.moment_shares)
    histograms = run.pool(RISK_HISTOGRAMS, site.histograms, plan, scales)
    risks = run.pool(RISKS, site.risks, scales)
    auc = run.open(AUC, run.secret(servers.auc, histograms))
    brier = run.open(BRIER, run.secret(servers.brier_score, risks))
    bands = run.secret(servers.calibration, plan, risks)
    band_counts = run.open(BAND_COUNTS, bands.counts)
    band_risks = run.open(BAND_RISKS, bands.risks)
    return run.local(site.validation, auc, brier, band_counts, band_risks)
