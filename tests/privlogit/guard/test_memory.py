"""A site keeps each study's results apart from those of its earlier studies."""

import numpy as np
import pandas as pd
import pytest
from guard_in_the_clear import LINEAR, guard, hospitals

from privlogit import InputError
from privlogit.guard.memory import history
from privlogit.guard.memory.history import History

NOBODY = [set(), set(), set()]
MODEL = {"formula": "cd4 ~ age + male", **LINEAR}
TABLE = {"describe": ["cd4", "age"]}


def with_more(sites, count):
    return [sites[0], pd.concat([sites[1], hospitals(99)[0][:count]], ignore_index=True), sites[2]]


def shuffled(sites):
    return [each.sample(frac=1, random_state=0).reset_index(drop=True) for each in sites]


def test_the_same_rows_in_another_order_lose_nobody(tmp_path):
    sites = hospitals(1)
    guard(MODEL, TABLE, sites=sites, history=tmp_path)
    found = guard({"formula": "died ~ age + bmi"}, MODEL, TABLE, sites=shuffled(sites), history=tmp_path)
    assert (found.left_out, found.declined) == (NOBODY, {})


@pytest.mark.parametrize("later", [MODEL, TABLE, {"formula": "cd4 ~ bmi", **LINEAR}])
def test_new_patients_are_left_out_until_there_are_five(tmp_path, later):
    sites = hospitals(2)
    guard(MODEL, sites=sites, history=tmp_path)
    for count in (1, 2, 4):
        now = shuffled(with_more(sites, count))
        found = guard(later, sites=now, history=tmp_path)
        assert set(now[1].cd4[list(found.left_out[1])]) == set(hospitals(99)[0].cd4[:count])
        assert found.left_out[::2] == [set(), set()] and found.bound == 10
    now = with_more(sites, 5)
    now[1].loc[200:, "male"] = [0, 0, 1, 1, 1]
    assert guard(later, sites=now, history=tmp_path).left_out == NOBODY


def test_the_only_woman_among_the_new_patients_is_left_out(tmp_path):
    sites = hospitals(2)
    guard(MODEL, sites=sites, history=tmp_path)
    now = with_more(sites, 8)
    now[1].loc[200:, "male"] = [0] + [1] * 7
    assert guard(MODEL, sites=now, history=tmp_path).left_out == [set(), {200}, set()]


def test_a_change_in_another_column_does_not_hide_a_new_patient(tmp_path):
    sites, mortality = hospitals(3), {"formula": "died ~ age"}
    guard(MODEL, mortality, sites=sites, history=tmp_path)
    for each in sites:
        each.loc[:49, "died"] = 1
    assert guard(MODEL, mortality, sites=with_more(sites, 1), history=tmp_path).left_out == [
        set(),
        {200},
        set(),
    ]


def test_a_withdrawal_is_hidden_among_four_patients_like_her(tmp_path):
    sites = hospitals(4)
    guard(MODEL, sites=sites, history=tmp_path)
    her, sites[1] = sites[1].loc[7], sites[1].drop(7).reset_index(drop=True)
    found = guard(MODEL, sites=sites, history=tmp_path)
    assert [len(each) for each in found.left_out] == [0, 4, 0]
    assert (sites[1].male[list(found.left_out[1])] == her.male).all()
    assert guard(MODEL, sites=sites, history=tmp_path).left_out == found.left_out
    assert guard(MODEL, sites=with_more(sites, 1), history=tmp_path).left_out[1] == found.left_out[1] | {199}


@pytest.mark.parametrize("seed", range(4))
def test_no_companion_is_left_alone_in_a_level(tmp_path, seed):
    """Too few patients are like her in the rare stage, so some companions must come from others."""
    sites, levels = hospitals(seed), "[levels]\nstage = [1, 2, 3]"
    sites[1]["stage"] = [3] * 4 + [1, 2] * 98
    models = [{"formula": f"cd4 ~ {term}", **LINEAR} for term in ("stage", "male")]
    guard(*models, sites=sites, tables=levels, history=tmp_path)
    found = guard(*models, sites=[sites[0], sites[1][1:], sites[2]], tables=levels, history=tmp_path)
    differing = sites[1].iloc[[0, *(row + 1 for row in found.left_out[1])]]
    assert 5 <= len(differing) <= 10
    assert differing.stage.value_counts().min() >= 2 and differing.male.value_counts().min() >= 2


def test_a_corrected_value_is_a_withdrawal_and_a_new_patient(tmp_path):
    sites = hospitals(5)
    guard(MODEL, sites=sites, history=tmp_path)
    sites[1].loc[7, "cd4"] += 100
    left_out = guard(MODEL, sites=sites, history=tmp_path).left_out[1]
    assert 7 in left_out and len(left_out) == 5


def test_the_companions_do_not_depend_on_the_outcome(tmp_path):
    """Over many withdrawals of patients who died, about as many companions died as patients do."""
    died = []
    for seed in range(8):
        sites, model = hospitals(seed), {"formula": "died ~ age + male"}
        guard(model, sites=sites, history=tmp_path / str(seed))
        sites = [each.drop(each.died.idxmax()).reset_index(drop=True) for each in sites]
        found = guard(model, sites=sites, history=tmp_path / str(seed))
        died += [each.died[row] for each, rows in zip(sites, found.left_out, strict=True) for row in rows]
    assert len(died) >= 96 and 0.2 < np.mean(died) < 0.5


def sum_differences(sites, first, second, left_out):
    """For each site and each side of two conditions, how many patients the two studies' sums differ by."""
    return [
        int((side(each.eval(first)) != (side(each.eval(second)) & ~each.index.isin(rows))).sum())
        for each, rows in zip(sites, left_out, strict=True)
        for side in (np.array, np.logical_not)
    ]


@pytest.mark.parametrize(
    ("first", "second"), [("bmi >= 30.05", "bmi > 30.05"), ("bmi > 30.05", "bmi >= 30.05")]
)
def test_two_cut_offs_in_two_studies(tmp_path, first, second):
    sites = hospitals(6)
    sites[1].loc[3, "bmi"] = 30.05
    guard({"formula": f"died ~ I({first})"}, sites=sites, history=tmp_path)
    found = guard({"formula": f"died ~ I({second})"}, sites=sites, history=tmp_path)
    differences = sum_differences(sites, first, second, found.left_out)
    assert differences[2] >= 5 and differences[3] >= 5 and differences[:2] == differences[4:] == [0, 0]


def test_a_cut_off_that_cannot_be_mended_is_declined(tmp_path):
    sites = [each.assign(age=each.age.clip(0, 80)) for each in hospitals(7)]
    sites[0].loc[:9, "age"] = sites[2].loc[:9, "age"] = 91
    sites[1].loc[3, "age"] = 90
    guard({"formula": "cd4 ~ I(age >= 90)", **LINEAR}, sites=sites, history=tmp_path)
    found = guard({"formula": "cd4 ~ I(age > 90)", **LINEAR}, MODEL, sites=sites, history=tmp_path)
    assert list(found.declined) == ["a0"] and "earlier study" in found.declined["a0"]
    assert found.left_out == NOBODY


def test_a_cut_off_that_is_near_at_one_small_site_only_is_not_declined(tmp_path):
    sites = [each.assign(age=each.age.clip(0, 80)) for each in hospitals(7)]
    for each in (sites[0], sites[2]):
        each.loc[:19, "age"] = [90, 91] * 10
    sites[1].loc[3, "age"] = 90
    guard({"formula": "cd4 ~ I(age >= 90)", **LINEAR}, sites=sites, history=tmp_path)
    assert guard({"formula": "cd4 ~ I(age > 90)", **LINEAR}, sites=sites, history=tmp_path).declined == {}


def test_an_amended_study_with_levels_that_are_rare_at_a_site_is_not_declined(tmp_path):
    sites, levels = hospitals(12), "[levels]\nstage = [1, 2, 3]"
    sites[1]["stage"] = [1, 1, 2, 2, 2] + [3] * 195
    first = {"formula": "cd4 ~ stage", **LINEAR}
    guard(first, sites=sites, tables=levels, history=tmp_path)
    found = guard(
        first, {"formula": "cd4 ~ stage + age", **LINEAR}, sites=sites, tables=levels, history=tmp_path
    )
    assert (found.left_out, found.declined) == (NOBODY, {})


def test_a_withdrawal_from_a_subgroup_too_small_to_hide_her_is_declined(tmp_path):
    sites, subgroup = hospitals(13), {**MODEL, "subset": "stage == 1"}
    sites[1]["stage"] = [1, 1, 1] + [3] * 197
    guard(subgroup, sites=sites, history=tmp_path)
    sites[1] = sites[1][1:]
    assert "earlier study" in guard(subgroup, sites=sites, history=tmp_path).declined["a0"]


@pytest.mark.parametrize(("order", "lost"), [([0, 1, 2, 3], 4), ([1, 2, 3, 0], 1)])
def test_a_whole_less_its_subgroups_in_four_studies(tmp_path, order, lost):
    sites = hospitals(8)
    sites[1].loc[3, "stage"] = np.nan
    subsets = [{}, *({"subset": f"stage == {k}"} for k in (1, 2, 3))]
    *before, last = (
        guard({"describe": ["cd4"], **subsets[at]}, sites=sites, history=tmp_path) for at in order
    )
    assert all(each.left_out == NOBODY for each in before)
    assert len(last.left_out[1]) == lost and (3 in last.left_out[1]) == (lost == 1)


def test_only_what_was_opened_is_remembered(tmp_path):
    sites = hospitals(9)
    guard(MODEL, sites=sites, history=tmp_path, trial=True)
    assert guard(MODEL, sites=with_more(sites, 1), history=tmp_path).left_out == NOBODY


def test_a_patients_further_visits_are_one_patient(tmp_path):
    sites = [each.assign(patient=each.index // 2) for each in hospitals(10)]
    model = {**MODEL, "cluster": "patient"}
    guard(model, sites=sites, history=tmp_path)
    sites = with_more(sites, 8)
    sites[1].loc[200:, "patient"] = 1000
    assert guard(model, sites=sites, history=tmp_path).left_out == [set(), set(range(200, 208)), set()]


def test_a_damaged_record_stops_the_site_and_is_left_alone(tmp_path):
    guard(MODEL, sites=hospitals(11), history=tmp_path)
    [record] = tmp_path.glob("s0/*.npz")
    for damaged in (record.read_bytes()[:-40], b"", b"not an archive"):
        record.write_bytes(damaged)
        with pytest.raises(InputError, match="Restore it from a backup"):
            History(tmp_path / "s0")
        assert record.read_bytes() == damaged


def test_trials_are_logged_and_capped(tmp_path):
    site = History(tmp_path)
    for number in [*range(history.MOST_TRIALS), 0]:
        site.note_trial(f"hash{number}", "a\nname")
    with pytest.raises(InputError, match="5 other study files"):
        site.note_trial("another", "name")
    log = tmp_path / "trials.log"
    lines = log.read_text().splitlines()
    assert len(lines) == 6
    log.write_text("".join(f"2001-01-01{line[10:]}\n" for line in lines))
    site.note_trial("another", "name")
