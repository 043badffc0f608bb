"""Descriptions on the cleartext back end, against pandas."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from privlogit.analyses.description.cohort import CohortSpec
from privlogit.analyses.description.loading import load_cohorts
from privlogit.analyses.description.plan import AVERAGES, QUARTILE_WEIGHTS
from privlogit.errors import InputError


def test_a_mean_at_full_precision_ends_before_the_sites_rounding_errors(described):
    """A mean near zero would otherwise have digits far below those of any site's sum."""
    values = np.random.default_rng(0).normal(0, 1.4, 90)
    frame = pd.DataFrame({"x": values - values.mean() + 1e-3})
    described(frame, ["x"], precision="full")
    [mean] = dict(described.opened)[AVERAGES]
    assert mean == pytest.approx(1e-3, abs=1e-14)
    assert (mean * 2**48).is_integer()


def awkward(rng, rows):
    return pd.DataFrame(
        {
            "normal": rng.normal(-3, 2, rows),
            "skewed": rng.lognormal(0, 2.5, rows),
            "whole": rng.poisson(40, rows),
            "far": 2.0e9 + rng.normal(0, 0.01, rows),
            "tiny": rng.normal(0, 1e-9, rows),
            "two humps": rng.choice([-1e12, 1e12], rows) + rng.normal(size=rows),
            "ward": rng.choice(["a", "b", "c"], rows),
            "arm": np.arange(rows) % 2,
        }
    )


@pytest.mark.parametrize("precision", ["full", "blurred"])
@pytest.mark.parametrize("rows", [13, 400])
def test_summaries_agree_with_pandas(described, rows, precision):
    frame = awkward(np.random.default_rng(rows), rows)
    if rows > 100:
        frame.loc[:19, "normal"] = np.nan
    names = list(frame.columns[:6])
    groups = described(frame, names, "arm", precision=precision)
    for level, part in [*frame.groupby("arm"), (None, frame)]:
        group = groups[None if level is None else str(level)]
        assert group.rows == len(part)
        for name in names:
            found, values, sd = group.columns[name], part[name], part[name].std()
            digits = 2e-5 if precision == "blurred" else 1e-8
            assert (found.missing, found.rounded) == (values.isna().sum(), False)
            assert found.mean == pytest.approx(values.mean(), abs=digits * sd, rel=1e-15)
            assert found.sd == pytest.approx(sd, rel=digits + 1e-7 * (name == "far"), abs=0)
            assert astuple(found)[3:6] == pytest.approx(
                values.quantile([0.25, 0.5, 0.75]).tolist(),
                abs=(values.quantile(0.75) - values.quantile(0.25)) / 100,
            )


def test_counts_agree_with_pandas_and_rows_without_a_group_are_dropped(described):
    frame = awkward(np.random.default_rng(1), 300).assign(smokes=lambda rows: rows.normal > -3)
    frame.loc[:29, "ward"], frame.loc[290:, "arm"] = None, np.nan
    groups = described(frame, ["ward", "smokes"], "arm", levels={"ward": ["c", "b", "a", "icu"]})
    assert described.description.dropped == 10 and groups[None].rows == 290
    for level, part in frame.groupby("arm"):
        ward, smokes = groups[f"{level:.0f}"].columns.values()
        assert list(ward.counts.items()) == [(w, (part.ward == w).sum()) for w in ("c", "b", "a", "icu")]
        assert ward.missing == 15
        assert smokes.counts == {"False": (~part.smokes).sum(), "True": part.smokes.sum()}


def hospitals(sites=3, rows=100):
    return [awkward(np.random.default_rng(seed), rows) for seed in range(sites)]


def test_a_small_group_is_hidden_and_so_are_the_summaries_of_another(described):
    frame = awkward(np.random.default_rng(2), 305).assign(arm=[*"ab" * 151, *"ccc"])
    groups = described(frame, ["normal", "ward"], "arm")
    assert [group.rows for group in groups.values()] == [150, 150, None, 305]
    assert described.description.rows_rounded and described.description.rounded_columns == ["normal", "ward"]
    assert set(groups["c"].columns["ward"].counts.values()) == {None}
    for hidden in (groups["a"], groups["c"]):
        assert set(astuple(hidden.columns["normal"])[:6]) == {None}
    assert groups["b"].columns["normal"].mean == pytest.approx(
        frame.normal[frame.arm == "b"].mean(), abs=0.03
    )
    assert astuple(described(frame, ["normal"], "arm", min_cell=0)["c"]) == (
        3,
        {"normal": (0, *[None] * 5, False, None)},
    )


@pytest.mark.parametrize(
    ("by_site", "shown"),
    [
        ((12, 1, 0), 15),
        ((12, 2, 2), 15),
        ((12, 0, 0), 10),
        ((4, 2, 1), None),
        ((12, 3, 2), 17),
        ((0, 0, 0), 0),
    ],
)
def test_a_count_is_exact_only_if_it_is_zero_or_has_five_outside_any_site(described, by_site, shown):
    frames = [
        rows.assign(dialysis=(rows.index < n) * 1) for rows, n in zip(hospitals(), by_site, strict=True)
    ]
    columns = described(frames, ["dialysis", "ward"], in_study=True, levels={"dialysis": [0, 1]})[
        None
    ].columns
    assert columns["dialysis"].counts["1"] == shown
    assert described.description.rounded_columns == ([] if shown == sum(by_site) else ["dialysis"])
    assert columns["ward"].counts == pd.concat(frames).ward.value_counts().to_dict()


@pytest.mark.parametrize("outside", [0, 1, 4])
def test_nothing_that_is_opened_depends_on_a_small_count(described, outside):
    opened = []
    for rare in (1, 2):
        frames = [rows.assign(kind=np.where(rows.index < 40, "b", "a")) for rows in hospitals()]
        frames[0].loc[100 - 2 * rare :: 2, "kind"] = "c"
        frames[1].loc[: outside - 1, "kind"] = None
        described(frames, ["kind"], "arm", in_study=True, levels={"kind": ["a", "b", "c"]})
        opened.append([values.tolist() for _, values in described.opened])
    assert opened[0] == opened[1]


def test_patients_decide_what_is_small_and_the_figures_are_of_rows(described):
    frames = [rows.assign(graft=(rows.index < 21) * 1, arm=(rows.index < 21) * 1) for rows in hospitals()]
    levels = {"graft": [0, 1]}
    for visits, count in [(3, 63), (7, 63), (11, None)]:
        frames = [rows.assign(patient=rows.index // visits) for rows in frames]
        counts = described(frames, ["graft"], in_study=True, levels=levels)[None].columns["graft"].counts
        assert counts["1"] == count
    groups = described(frames, ["normal"], "arm", in_study=True)
    assert [(group.rows, group.columns["normal"].mean is None) for group in groups.values()] == [
        (235, True),
        (None, True),
        (300, False),
    ]


def test_a_site_with_no_rows_adds_its_sums(described):
    alone = described(hospitals(), ["normal", "ward"], "arm", in_study=True)
    assert described(hospitals(), ["normal", "ward"], "arm", in_study=True, empty_sites=1) == alone
    assert alone[None].rows == 300 and alone["1"].columns["normal"].median is not None


def test_a_dominant_value_hides_its_groups_mean_and_the_overall_one_but_no_quartile(described):
    frames = hospitals()
    frames[1].loc[7, "normal"] = 940
    groups = described(frames, ["normal", "whole"], "arm", in_study=True).values()
    assert [(each.columns["normal"].mean is None, each.columns["normal"].sd is None) for each in groups] == [
        (False, False),
        (True, True),
        (True, True),
    ]
    assert all(each.columns["whole"].mean and each.columns["normal"].median for each in groups)
    frames[0].loc[7, "normal"], frames[2].loc[7, "normal"] = 700, 1200
    assert described(frames, ["normal"], "arm", in_study=True)["1"].columns["normal"].mean > 10


def test_a_study_gives_no_quartiles_of_ten_patients(described):
    for rows, shown in [(2, False), (3, True)]:
        frames = [pd.DataFrame({"x": np.arange(rows) * 10.0 + site}) for site in range(5)]
        column = described(frames, ["x"], in_study=True)[None].columns["x"]
        assert column.mean is not None and (column.median is not None) == shown


def test_the_mean_of_a_rare_code_is_a_small_count(described):
    frame = pd.DataFrame({"arm": np.arange(300) % 3, "died": np.arange(300) % 2, "sex": 1})
    frame.loc[frame.arm == 1, "died"], frame.loc[:1, "sex"] = [1, 1, *[0] * 98], 2
    groups = described(frame, ["died", "sex"], "arm")
    assert [group.columns["died"].mean for group in groups.values()] == pytest.approx(
        [None, None, 0.5, 0.34], abs=1e-4
    )
    assert [group.columns["sex"].mean for group in groups.values()] == [None, None, 1, None]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))]
)
def test_no_summary_or_difference_of_summaries_rests_on_few_patients_outside_a_site(described, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 3, 12], size=(3, 4)) + np.array([[10, 10, 0, 0], [0, 0, 6, 0], [1, 0, 0, 6]])
    frames = [pd.DataFrame({"arm": np.repeat(np.arange(4), own)}) for own in sizes]
    for frame in frames:
        for name, share in {"a": 1, "b": 0.8, "c": 0.5, "d": 0.2}.items():
            frame[name] = np.where(rng.random(len(frame)) < share, 50, np.nan)
    *groups, overall = described(frames, list("abcd"), "arm", in_study=True).values()
    for name in "abcd":
        present = np.array([np.bincount(frame.arm[frame[name].notna()], minlength=4) for frame in frames])
        shown = np.array([group.columns[name].mean is not None for group in groups])
        isolated = list(present.T[shown])
        if overall.columns[name].mean is not None:
            isolated += [present.sum(axis=1), present[:, ~shown].sum(axis=1)]
        for by_site in isolated:
            assert all(count == 0 or count >= 5 for count in [by_site.sum(), *(by_site.sum() - by_site)])
    assert any(group.columns["a"].mean == 50 for group in [*groups, overall])


def test_a_table_by_hospital_has_its_sizes_and_means(described):
    frames = [rows.assign(hospital=at) for at, rows in enumerate(hospitals(rows=101))]
    groups = described(frames, ["normal", "ward"], "hospital", in_study=True)
    assert [group.rows for group in groups.values()] == [101, 101, 101, 303]
    assert groups["1"].columns["normal"].mean == pytest.approx(frames[1].normal.mean(), abs=1e-4)
    assert described.description.rounded_columns == ["ward"]
    frames[2].loc[3:, "normal"] = np.nan
    groups = described(frames, ["normal"], "hospital", in_study=True)
    assert [group.columns["normal"].mean is None for group in groups.values()] == [False, False, True, True]


@pytest.mark.parametrize("precision", ["full", "blurred"])
def test_no_digit_gives_away_a_rounded_count_of_missing_values(described, precision):
    """The reader tries each pair of counts: are the sums whole, and do the groups' means average as shown?"""
    ambiguous = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        arm = np.arange(160) % 2
        frame = pd.DataFrame({"arm": arm, "age": rng.normal(50 + 8 * arm, 10).round()})
        frame.loc[[*range(0, 2 * rng.integers(1, 5), 2), *range(1, 40, 2)], "age"] = np.nan
        first, second, both = (
            g.columns["age"] for g in described(frame, ["age"], "arm", precision=precision).values()
        )
        assert (first.missing, second.missing, both.missing) == (None, 20, 20)
        assert first.mean == pytest.approx(frame.age[arm == 0].mean(), abs=2 * first.sd / 76)
        assert first.rounded == both.rounded == (precision == "blurred")
        steps = [_step(first, 80), _step(second, 60), _step(both, 140)] if first.rounded else [1e-9] * 3
        fitting = set()
        for missing in range(1, 5):
            sizes = 80 - missing, 60
            sums = [
                range(int(np.ceil((each.mean - step / 2) * size)), int((each.mean + step / 2) * size) + 1)
                for each, step, size in zip((first, second), steps, sizes, strict=False)
            ]
            if any(abs((a + b) / sum(sizes) - both.mean) <= steps[2] / 2 for a in sums[0] for b in sums[1]):
                fitting.add(missing)
        ambiguous.append(len(fitting))
        if first.rounded:
            assert not dict(described.opened)[QUARTILE_WEIGHTS].any()
    assert min(ambiguous) > 1 if precision == "blurred" else max(ambiguous) == 1


def _step(figures, values):
    """The step of the rounding, which a reader can work out."""
    return 2.0 ** (np.frexp(figures.sd)[1] - np.frexp(values)[1] + 1)


@pytest.mark.parametrize(("factor", "fault"), [(1e17, "overflow"), (1e-14, "underflow")])
def test_units_that_the_sums_cannot_hold(described, factor, fault):
    with pytest.raises(InputError, match=f"'x' would {fault}"):
        described(pd.DataFrame({"x": np.arange(20) * factor}), ["x"])


def test_a_column_of_a_few_codes_draws_a_hint():
    frame = pd.DataFrame({"cp": [1, 2, 4] * 9, "age": range(27)})
    cohort, _ = load_cohorts([frame], CohortSpec(["cp", "age"]), 2)
    assert cohort.warnings == ("column 'cp' is summarised as a number; to count it, pass --levels cp=1,2,4",)
