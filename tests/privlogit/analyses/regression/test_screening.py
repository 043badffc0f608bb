"""A regression's screening, on the cleartext run, from a study file and the sites' tables."""

import numpy as np
import pandas as pd
import pytest

from privlogit.analyses.regression.screening.plan import LESS_PART, LESS_SUSPECTS, PARTS
from privlogit.data.rows.folds import drawn_folds
from privlogit.network import Refusal
from privlogit.run.cleartext import CleartextRun

LINEAR = 'family = "gaussian"\n'
COX = 'family = "cox"\n'
DOSES = "cd4 ~ age + dose + I(dose^2)"
FAR_SCALES = """
[centres]
age = 9
dose = 0
'I(dose ** 2)' = 0
[scales]
age = 1e3
dose = 9
'I(dose ** 2)' = 1e6
"""


def tables(sizes=(120, 100, 80)):
    rng = np.random.default_rng(1)
    columns = {
        "age": lambda size: rng.normal(60, 10, size).round(),
        "cd4": lambda size: rng.normal(700, 150, size).round(),
        "dose": lambda size: rng.choice([10.0, 40.0], size),
        "days": lambda size: rng.integers(1, 900, size),
        "y": lambda size: rng.integers(0, 2, size),
        "n": lambda size: rng.integers(2, 9, size) * 1.0,
        "flat": lambda size: np.full(size, 15.0),
    }
    return [pd.DataFrame({name: draw(size) for name, draw in columns.items()}) for size in sizes]


def changed(column, value, rows=(3,), sites=(1,), frames=None):
    frames = frames or tables()
    for site in sites:
        frames[site].loc[list(rows), column] = value
    return frames


class Recording(CleartextRun):
    """Counts the matrices that the servers factor."""

    matrices = 0

    def request(self, message):
        self.matrices += message in (LESS_SUSPECTS, LESS_PART)
        return super().request(message)


@pytest.fixture
def screen(prepared):
    """Gives the run, with the `warnings` or the `refusal` that it came to. `draws` fix each site's parts."""

    def run(frames, formula, settings="", visits=1, draws=None, **choices):
        study, halves = prepared(frames, f'formula = "{formula}"\n{settings}', **choices)
        for at, half in enumerate(halves):
            rows = half.rows
            rows.patients = np.arange(rows.rows) // visits if visits > 1 else None
            if draws is not None:
                rows.draws = np.full(rows.rows, draws[at])
        [task] = study.plan.screenings.values()
        recording = Recording(task)
        recording.refusal = recording.warnings = None
        try:
            recording.warnings, *others = recording.results(halves)
            assert all(other == recording.warnings for other in others)
        except Refusal as refusal:
            recording.refusal = str(refusal)
            assert "guard" in recording.refusal
        return recording

    return run


def test_an_ordinary_model_opens_two_figures_and_factors_nothing(screen):
    run = screen(tables(), "cd4 ~ age * dose + flat", LINEAR)
    assert run.warnings == [] and run.matrices == 0
    assert [(each.name, values.tolist()) for each, values in run.opened] == [
        ("patients", [300]),
        ("guards", [0, 0, 0]),
    ]


def test_too_few_patients_are_not_counted_aloud(screen):
    run = screen(tables((40, 30, 10)), "y ~ age + dose", visits=10)
    assert "too few patients for 3 terms: the guard min_rows_per_term asks for 3" in run.refusal
    assert [values.tolist() for _, values in run.opened] == [[0]]


def test_a_site_can_ask_for_more_patients(screen):
    assert "asks for 101 a term" in screen(tables(), "y ~ age + dose", guards=(None, 101, None)).refusal
    assert screen(tables(), "y ~ age + dose", guards=(None, 100, None)).refusal is None


@pytest.mark.parametrize(
    ("sizes", "visits", "settings", "guard"),
    [
        ((300, 10, 10), 1, "", None),
        ((300, 19), 1, "", "min_other_rows_per_term"),
        ((300, 50, 45), 5, "", "min_other_rows_per_term"),
        ((300, 39), 1, "validate = true\nfolds = 2", "once a fold is left out"),
        ((300, 40), 1, "validate = true\nfolds = 10", "min_differing_rows asks for 5 in each fold"),
        ((300, 40), 1, "validate = true\nfolds = 10\n[guards]\nmin_differing_rows = 0", None),
    ],
)
def test_the_patients_outside_each_site(screen, sizes, visits, settings, guard):
    refusal = screen(tables(sizes), "y ~ age", settings, visits).refusal
    assert refusal is None if guard is None else guard in refusal


@pytest.mark.parametrize(
    ("formula", "settings", "column", "value", "title"),
    [
        ("y ~ age + cd4", "", "cd4", 41250, "the term 'cd4'"),
        ("y ~ age + flat", "", "flat", 14, "the term 'flat'"),
        ("y ~ age + flat", 'subset = "flat < 15 | age > 50"', "flat", 14, "the term 'flat'"),
        ("y ~ pmax(age, 95)", "", "age", 97, "the term 'pmax(age, 95)'"),
        ("y ~ I(exp(-(age - 120)^2))", "", "age", 120, "the term 'I(exp("),
        ("y ~ age:flat", "", "flat", 640, "the term 'age:flat'"),
        ("y ~ poly(flat, 2, raw = TRUE)", "", "flat", 14, "the term 'poly(flat"),
        ("y ~ age + offset(flat)", "", "flat", 16, "the offset"),
        ("y ~ age", 'weights = "flat"', "flat", 30, "the weight 'flat'"),
        ("flat ~ age", LINEAR, "flat", 3, "the outcome 'flat'"),
        ("n ~ age", 'family = "poisson"', "n", 640, "the outcome 'n'"),
        ("cbind(y, n) ~ age", "", "n", 640, "the trials of the outcome"),
        ("cbind(flat, cd4) ~ age", "", "flat", 14, "dominates the outcome"),
        ("Surv(days, y) ~ age + flat", COX, "flat", 14, "the term 'flat'"),
    ],
)
def test_a_value_that_dominates(screen, formula, settings, column, value, title):
    run = screen(changed(column, value), formula, settings)
    assert "one patient's value dominates" in run.refusal and title in run.refusal
    assert [each.name for each, _ in run.opened] == ["patients", "guards"]


def test_a_long_time_is_no_dominant_value(screen):
    assert screen(changed("days", 10**7), "Surv(days, y) ~ age", COX).warnings == []


def test_a_patients_visits_count_together(screen):
    frames = changed("flat", 14, rows=range(4))
    assert screen(frames, "y ~ flat").warnings == []
    assert "dominates" in screen(frames, "y ~ flat", visits=4).refusal
    frames = changed("dose", 20, rows=range(4))
    assert screen(frames, "y ~ dose + I(dose^2)").warnings == []
    assert "alone" in screen(frames, "y ~ dose + I(dose^2)", visits=4).refusal


@pytest.mark.parametrize(
    ("formula", "settings", "shift", "unit"),
    [
        (DOSES, LINEAR, 0, 1),
        (DOSES, LINEAR, 2000, 1e7),
        pytest.param(DOSES, LINEAR, 0, 1e-9, marks=pytest.mark.slow),
        pytest.param(DOSES, LINEAR + 'products = "garbled"', 0, 1, marks=pytest.mark.slow),
        pytest.param(DOSES, LINEAR + 'weights = "n"', 0, 1, marks=pytest.mark.slow),
        pytest.param(
            DOSES,
            LINEAR + FAR_SCALES,
            0,
            1,
            marks=pytest.mark.slow,
        ),
        pytest.param("y ~ 0 + flat + dose + I(dose^2)", "", 0, 1, marks=pytest.mark.slow),
        ("Surv(days, y) ~ dose + I(dose^2) + strata(days %% 20)", COX, 0, 1),
    ],
)
def test_the_one_middle_dose(screen, formula, settings, shift, unit):
    frames = [each.assign(dose=(each.dose + shift) * unit) for each in changed("dose", 20)]
    run = screen(frames, formula, settings)
    assert "alone in the term 'I(dose" in run.refusal and run.matrices == 18
    for each in (frames[0], frames[2]):
        each.loc[:9, "dose"] = (20 + shift) * unit
    run = screen(frames, formula, settings)
    assert run.warnings == [] and run.matrices == 3


@pytest.mark.parametrize("own", [1, 2, 30])
def test_a_patient_who_is_alone_once_a_site_subtracts_its_own(screen, own):
    frames = changed("dose", 20, rows=range(own), sites=[0], frames=changed("dose", 20))
    assert "alone in the term 'I(dose" in screen(frames, DOSES, LINEAR).refusal


def test_aliased_empty_and_constant_columns_are_no_objection(screen):
    frames = changed("dose", 20, rows=range(9), sites=[0, 2], frames=changed("dose", 20))
    frames = [each.assign(none=0, tenth=0.1) for each in frames]
    frames[2].loc[0, "none"] = None
    formula = f"{DOSES} + none + tenth + I(age / 3 + dose / 7) + site()"
    run = screen(frames, formula, LINEAR)
    assert run.warnings == [] and run.matrices == 3
    frames[0].loc[:9, "dose"] = 10
    assert "alone in the term 'I(dose" in screen(frames, formula, LINEAR).refusal


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_lone_patient_is_found_among_mixed_and_badly_scaled_columns(screen, seed):
    rng, is_alone = np.random.default_rng(seed), seed % 2
    mixing, units, shifts = rng.normal(size=(5, 8)), 10 ** rng.uniform(-8, 8, 8), rng.choice([0, 3, 300], 8)
    causes = [rng.normal(size=(size, 5)) * [0, 1, 1, 1, 1] for size in rng.choice([100, 20_000], 3)]
    causes[1][0, 0] = 10 ** rng.uniform(-2, 1)
    if not is_alone:
        causes[0][:20, 0] = causes[2][:20, 0] = 10
    frames = [pd.DataFrame((each @ mixing + shifts) * units).add_prefix("x") for each in causes]
    formula = f"y ~ {' + '.join(frames[0])}"
    run = screen([each.assign(y=each.index % 2) for each in frames], formula)
    assert "alone in the term" in run.refusal if is_alone else run.warnings == []


@pytest.mark.slow
def test_patients_whose_rows_lie_in_several_partitions_of_a_cluster(screen):
    distributed, dd = pytest.importorskip("distributed"), pytest.importorskip("dask.dataframe")
    frames = changed("flat", 14, rows=range(48, 52), frames=changed("dose", 20, rows=range(48, 52)))
    frames[1] = dd.from_pandas(frames[1], npartitions=2)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, **local) as cluster, cluster.get_client():
        assert screen(frames, "y ~ flat").warnings == []
        assert "dominates" in screen(frames, "y ~ flat", visits=4).refusal
        assert "alone" in screen(frames, "y ~ dose + I(dose^2)", visits=4).refusal


def test_suspects_at_several_sites_pass_unless_they_share_a_part(screen):
    frames = changed("dose", 20, sites=(0, 1, 2))
    tried = np.arange(1, 40) / 40
    draws = tried[np.unique(drawn_folds(tried, PARTS), return_index=True)[1]]
    apart = screen(frames, "y ~ dose + I(dose^2)", draws=draws)
    assert apart.warnings == [] and apart.matrices == 18
    assert "alone" in screen(frames, "y ~ dose + I(dose^2)", draws=(0.1, 0.1, 0.1)).refusal


def test_the_tests_can_only_warn_or_be_off(screen):
    frames, formula = changed("flat", 14), "y ~ age + flat"
    dominates, alone = screen(frames, formula, "[guards]\nrefuse = false").warnings
    assert "dominates the term 'flat'" in dominates and "alone in the term 'flat'" in alone
    run = screen(frames, formula, "[guards]\nmin_level_rows = 0")
    assert run.warnings == [] and run.matrices == 0
