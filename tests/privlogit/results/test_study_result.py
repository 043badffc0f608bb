import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from privlogit.report.as_csv import csv_text
from privlogit.results.outcome import Declined


@pytest.fixture(scope="module")
def study(make_study, make_description, make_result, cohort, result, validation):
    return make_study(
        {
            "table1": make_description(cohort, by="y"),
            "adjusted": replace(result, validation=validation),
            "stuck": make_result("y ~ age", [1, 2], converged=False, warnings=["it ran out of rounds"]),
            "women": Declined("a site has too few rows"),
        }
    )


def test_the_summary_has_each_analysis_and_ends_with_what_fell_short(study):
    text = study.summary()
    assert study["table1"].summary() in text and study["adjusted"].summary() in text
    assert text.splitlines()[-3:] == [
        "Complete: 2 of 4 analyses",
        "[stuck] did not converge (it ran out of rounds)",
        "[women] declined: a site has too few rows",
    ]


def test_the_tables_hold_no_effect_that_is_not_an_estimate(study, reference):
    tables = study.tables()
    assert list(tables) == ["table1", "adjusted", "adjusted.calibration", "stuck", "report.models"]
    models = pd.read_csv(io.StringIO(csv_text(tables["report.models"])), index_col="term")
    np.testing.assert_allclose(models["adjusted.odds_ratio"], np.exp(reference.params))
    np.testing.assert_allclose(models["adjusted.p"], reference.pvalues)
    assert models.filter(like="stuck.").isna().all(axis=None)
