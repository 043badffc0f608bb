"""Whom the guard leaves out of a study, and what it declines instead."""

import numpy as np
import pytest
from guard_in_the_clear import LINEAR, guard, hospitals

NOBODY = [set(), set(), set()]
HER = [set(), {3}, set()]
BINARY = "[levels]\nrare = [0, 1]"


def linear(formula, **settings):
    return {"formula": formula, **LINEAR, **settings}


def with_counts(counts, column="rare", seed=1):
    """The first so many patients of each site have a one."""
    sites = hospitals(seed, [200] * len(counts))
    return [
        each.assign(**{column: (each.index < count) * 1}) for each, count in zip(sites, counts, strict=True)
    ]


def test_an_ordinary_study_loses_nobody():
    found = guard(
        {"describe": ["age", "cd4", "stage"], "by": "died"},
        {"formula": "died ~ age + male * stage + I(bmi > 30)"},
        linear("cd4 ~ ns(age, knots=c(55, 65), Boundary.knots=c(31, 87))", subset="male == 1"),
        sites=hospitals(0),
        tables="[levels]\ndied = [0, 1]\nstage = [1, 2, 3]",
    )
    assert (found.left_out, found.declined, found.bound) == (NOBODY, {}, 0)


@pytest.mark.parametrize("tables", ["", BINARY])
@pytest.mark.parametrize(
    ("counts", "lost"),
    [
        ((0, 1, 0), (0, 1, 0)),
        ((30, 4, 0), (0, 4, 0)),
        ((4, 2, 2), (4, 2, 2)),
        ((30, 0, 0), (0, 0, 0)),
        ((30, 3, 2), (0, 0, 0)),
        ((5, 5, 1), (0, 0, 0)),
        ((1, 1, 1, 1, 1, 1), (0,) * 6),
    ],
)
def test_a_level_needs_five_patients_outside_the_site_with_most(counts, lost, tables):
    found = guard(linear("cd4 ~ rare"), sites=with_counts(counts), tables=tables)
    assert found.left_out == [set(range(count)) for count in lost]
    assert found.bound == (10 if any(lost) else 0)
    assert any("rare" in warning for warning in found.warnings["a0"]) == any(lost)


@pytest.mark.parametrize(("usual", "hers"), [(1, 0), (1, 2), (2, 1), (15, 3), (0, -1), (40, 10)])
def test_a_number_with_two_values_is_a_factor_however_it_is_coded(usual, hers):
    sites = [each.assign(dose=usual) for each in hospitals(2)]
    sites[0].loc[:99, "dose"] = hers
    sites[1].loc[3, "dose"] = hers
    assert guard(linear("cd4 ~ dose"), sites=sites).left_out == HER


@pytest.mark.parametrize(
    "term",
    [
        "I(age > 95)",
        "I(95 < age)",
        "ifelse(age %in% c(96, 97), age, 0)",
        "pmax(age, 95)",
        "age + pmin(age, 95)",
        "age + abs(age - 95)",
        "age + sign(age - 95)",
        "age + clip(age, 0, 95)",
        "cut(age, c(0, 60, 95, Inf))",
        "bs(age, knots=95, Boundary.knots=c(20, 100))",
        "floor(age / 95)",
        "I(bmi * (age > 95))",
        "bmi + offset(I(age > 95))",
    ],
)
def test_a_condition_counts_wherever_it_stands(term):
    sites = hospitals(3)
    sites[1].loc[3, "age"] = 97
    assert guard(linear(f"cd4 ~ {term}"), sites=sites).left_out == HER


@pytest.mark.parametrize("tables", ["", "[levels]\nbleeds = [0, 1]"])
@pytest.mark.parametrize(
    "analyses",
    [
        [linear("cd4 ~ male * bleeds")],
        [linear("cd4 ~ bleeds"), linear("cd4 ~ bleeds", subset="male == 1")],
        [linear("cd4 ~ bleeds", subset="male == 0")],
    ],
)
def test_the_only_woman_with_a_condition(analyses, tables):
    sites = [each.assign(bleeds=each.male * (each.index % 8 == 0)) for each in hospitals(4)]
    sites[1].loc[3, ["male", "bleeds"]] = 0, 1
    assert guard(*analyses, sites=sites, tables=tables).left_out == HER


def test_a_cell_of_a_site():
    assert guard(linear("cd4 ~ rare * site()"), sites=with_counts((30, 1, 30))).left_out == [
        set(),
        {0},
        set(),
    ]


@pytest.mark.parametrize(
    "analyses",
    [
        [linear("cd4 ~ I(bmi >= 35.05)"), linear("cd4 ~ I(bmi > 35.05)")],
        [linear("cd4 ~ I(bmi >= 35.05)"), linear("cd4 ~ I(bmi / 5 <= 7.0101)")],
        [linear("cd4 ~ I(bmi >= 35.05)"), linear("cd4 ~ obese")],
        [linear("cd4 ~ obese"), linear("cd4 ~ 1", subset="bmi >= 35.05")],
        [linear("cd4 ~ 1", subset="bmi >= 35.05"), {"describe": ["cd4"], "subset": "obese == 1"}],
        [linear("cd4 ~ 1"), linear("cd4 ~ 1", subset="bmi < 35.05"), linear("cd4 ~ 1", subset="obese == 1")],
        [{"formula": "I(bmi >= 35.05) ~ 1"}, {"formula": "obese ~ 1"}],
        [linear("bmi ~ 1"), linear("corrected ~ 1")],
    ],
)
def test_one_patient_between_two_analyses(analyses):
    sites = [each.assign(bmi=each.bmi + 4) for each in hospitals(5)]
    sites[1].loc[3, "bmi"] = 35.05
    sites = [each.assign(obese=(each.bmi > 35.05) * 1, corrected=each.bmi.round(1) + 0) for each in sites]
    sites = [each.assign(corrected=each.bmi.where(each.bmi != 35.05, 20)) for each in sites]
    found = guard(*analyses, sites=sites)
    assert (found.left_out, found.declined) == (HER, {})


@pytest.mark.parametrize(
    "analyses",
    [
        [linear("cd4 ~ age"), linear("cd4 ~ age + stage")],
        [{"describe": ["cd4"]}, linear("cd4 ~ stage")],
        [{"describe": ["cd4"]}, *({"describe": ["cd4"], "subset": f"stage == {k}"} for k in (1, 2, 3))],
    ],
)
def test_one_missing_value(analyses):
    sites = hospitals(6)
    for each in sites:
        each.loc[each.index % 10 == 0, "cd4"] = np.nan
    sites[1].loc[3, "stage"] = np.nan
    assert guard(*analyses, sites=sites).left_out == HER


def test_leaving_out_goes_on_until_nothing_is_small():
    """The other level has five patients only while she is in."""
    sites = with_counts((30, 5, 0))
    sites[1].loc[3, "age"] = 97
    found = guard(linear("cd4 ~ I(age > 95)"), linear("cd4 ~ rare"), sites=sites, trial=True)
    assert found.causes == ["a0", "a1"]
    assert guard(linear("cd4 ~ I(age > 95) + rare"), sites=sites).left_out == [set(), set(range(5)), set()]


def test_a_chain_that_outlasts_six_passes_is_declined():
    sites = hospitals(7, [2000] * 3)
    for link in range(8):
        for each, rows in zip(
            sites, (range(100 * link, 100 * link + 50), range(4 * link, 4 * link + 5), ()), strict=True
        ):
            each[f"x{link}"] = each.index.isin(rows) * 1
    sites[1].loc[0, "x0"] = 0
    found = guard(
        linear("cd4 ~ age"), linear("cd4 ~ " + " + ".join(f"x{link}" for link in range(8))), sites=sites
    )
    assert list(found.declined) == ["a1"] and "6 times" in found.declined["a1"]
    assert found.left_out == NOBODY


def test_the_analysis_that_costs_over_a_twentieth_is_declined_and_its_patients_come_back():
    sites = [each.assign(ward=np.where(each.index < 18, each.index // 3 + 1, 0)) for each in hospitals(8)]
    sites[2]["ward"] = 0
    sites[1].loc[103, "age"] = 97
    tables = f"[levels]\nward = {list(range(7))}"
    found = guard(linear("cd4 ~ ward"), linear("cd4 ~ pmax(age, 95)"), sites=sites, tables=tables)
    assert list(found.declined) == ["a0"], found.declined
    assert "5%" in found.declined["a0"]
    assert found.left_out == [set(), {103}, set()]


def test_patients_are_counted_and_all_their_rows_go():
    for column, settings in (("patient", {"cluster": "patient"}), (".id", {})):
        sites = [each.assign(**{column: each.index // 8}) for each in with_counts((0, 7, 0))]
        found = guard(linear("cd4 ~ rare", **settings), linear("cd4 ~ age"), sites=sites)
        assert (found.left_out, found.bound) == ([set(), set(range(8)), set()], 10)


@pytest.mark.parametrize("counts", [(7, 1, 0), (3, 0, 0), (4, 2, 2)])
@pytest.mark.parametrize(
    "model",
    [
        {"formula": "rare ~ age"},
        {"formula": "I(1 - rare) ~ age"},
        {"formula": "Surv(bmi, rare) ~ age", "family": "cox"},
        {"formula": "rare ~ age", "family": "poisson"},
    ],
)
def test_nobody_is_left_out_for_an_outcome(model, counts):
    table = {"describe": ["age", "rare"], "by": "rare", "levels.rare": [0, 1]}
    others = [table, linear("cd4 ~ age"), linear("cd4 ~ rare")]
    found = guard(model, *others, sites=with_counts(counts))
    assert found.left_out == NOBODY
    assert list(found.declined) == ["a0", "a3"] and "guard min_level_rows" in found.declined["a0"]


def test_a_described_level_is_no_group():
    table = {"describe": ["rare", "age"], "by": "rare"}
    found = guard(table, linear("age ~ male"), sites=with_counts((4, 2, 2)), tables=BINARY)
    assert (found.left_out, found.declined) == (NOBODY, {})


@pytest.mark.parametrize(("events", "is_declined"), [(0, False), (1, True), (4, True), (5, False)])
def test_a_level_of_a_binomial_model_needs_five_events_or_none(events, is_declined):
    sites = with_counts((20, 20, 20))
    for each in sites:
        each.loc[:19, "died"] = 0
    sites[0].loc[: events - 1, "died"] = 1
    found = guard({"formula": "died ~ rare + age"}, sites=sites, tables=BINARY)
    assert (bool(found.declined), found.left_out) == (is_declined, NOBODY)


def test_a_study_can_only_warn_or_turn_the_guard_off():
    sites = with_counts((30, 1, 0))
    warned = guard(linear("cd4 ~ rare"), linear("cd4 ~ age"), sites=sites, tables="[guards]\nrefuse = false")
    assert (warned.left_out, warned.declined) == (NOBODY, {})
    assert [len(each) for each in warned.warnings.values()] == [1, 0]
    off = guard(
        linear("cd4 ~ rare"), sites=sites, tables="[guards]\nmin_level_rows = 0\nmin_differing_rows = 0"
    )
    assert (off.left_out, off.warnings, off.opened) == (NOBODY, {"a0": []}, [])


def test_the_sites_cannot_tell_how_few_were_left_out_or_where():
    shown = [
        guard(linear("cd4 ~ rare"), sites=with_counts(each)).opened
        for each in [(30, 1, 0), (30, 0, 4), (30, 2, 2)]
    ]
    first, *others = ([(message.name, values.tolist()) for message, values in each] for each in shown)
    assert all(other == first for other in others)


@pytest.mark.parametrize(
    "analyses",
    [
        [{"formula": "died ~ age + rare"}],
        [{"formula": "died ~ age", "subset": "rare == 1"}],
        [
            {"describe": ["age"], "by": "died", "subset": "rare == 1", "levels.died": [0, 1]},
            linear("age ~ 1"),
        ],
    ],
)
def test_the_guards_own_bits_do_not_tell_a_lone_patients_outcome(analyses):
    shown = []
    for died in (0, 1):
        sites = with_counts((0, 1, 0))
        sites[1].loc[0, "died"] = died
        shown.append([values.tolist() for _, values in guard(*analyses, sites=sites, trial=True).opened])
    assert shown[0] == shown[1]


def test_a_long_table_in_many_chunks_gives_the_same():
    sites = with_counts((30, 0, 0))
    sites[1].loc[[77, 199], "rare"] = 1
    dask = pytest.importorskip("dask.dataframe")
    pieces = [dask.from_pandas(each, npartitions=3) for each in sites]
    assert guard(linear("cd4 ~ rare"), sites=pieces).left_out == [set(), {77, 199}, set()]
