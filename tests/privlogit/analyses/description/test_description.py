"""Descriptions on the cleartext back end, against pandas."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from privlogit.analyses.base import SiteContext
from privlogit.analyses.description.analysis import DescriptionAnalysis
from privlogit.analyses.description.cohort import CohortSpec
from privlogit.analyses.description.loading import load_cohorts
from privlogit.analyses.description.plan import AVERAGES, QUARTILES
from privlogit.errors import InputError
from privlogit.guard.limits import Guards
from privlogit.run.cleartext import CleartextRun


@pytest.fixture
def described():
    """Each group's figures by its level, and those of all rows under None."""

    def run(frames, columns, by=None, min_cell=5, in_study=False, precision="blurred", **keywords):
        frames = frames if isinstance(frames, list) else [frames]
        cohort, rows = load_cohorts(frames, CohortSpec(columns, by, **keywords), max(len(frames), 2))
        guards = Guards(min_cell=min_cell) if in_study else None
        analysis = DescriptionAnalysis(model=cohort, guards=guards, min_cell=min_cell, precision=precision)
        clear = CleartextRun(analysis.task(len(rows)))
        sites = [analysis.at_site(own, SiteContext(len(rows), at == 0)) for at, own in enumerate(rows)]
        description = clear.results(sites)[0]
        run.dropped, run.opened = description.dropped, dict(clear.opened)
        return {level: description.groups[level] for level in cohort.groups} | {None: description.overall}

    return run


def test_a_mean_at_full_precision_ends_before_the_sites_rounding_errors(described):
    """A mean near zero would otherwise have digits far below those of any site's sum."""
    values = np.random.default_rng(0).normal(0, 1.4, 90)
    frame = pd.DataFrame({"x": values - values.mean() + 1e-3})
    described(frame, ["x"], precision="full")
    [mean] = described.opened[AVERAGES]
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
@pytest.mark.parametrize("rows", [10, 13, 16, 400])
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
                values.quantile([0.25, 0.5, 0.75]).tolist(), abs=sd / 100
            )


def test_whole_numbers_have_whole_quartiles_and_a_constant_has_no_spread(described):
    frame = pd.DataFrame({"age": np.repeat(np.arange(30, 71), 5), "dose": 0.1, "nothing": np.nan})
    columns = described(frame, list(frame))[None].columns
    assert astuple(columns["age"])[3:6] == (40, 50, 60)
    assert astuple(columns["dose"])[:6] == (0, 0.1, 0, 0.1, 0.1, 0.1)
    assert astuple(columns["nothing"])[:6] == (205, None, None, None, None, None)


def test_counts_agree_with_pandas_and_rows_without_a_group_are_dropped(described):
    frame = awkward(np.random.default_rng(1), 300).assign(smokes=lambda rows: rows.normal > -3)
    frame.loc[:29, "ward"], frame.loc[290:, "arm"] = None, np.nan
    groups = described(frame, ["ward", "smokes"], "arm", levels={"ward": ["c", "b", "a", "icu"]})
    assert described.dropped == 10 and groups[None].rows == 290
    for level, part in frame.groupby("arm"):
        ward, smokes = groups[f"{level:.0f}"].columns.values()
        assert list(ward.counts.items()) == [(w, (part.ward == w).sum()) for w in ("c", "b", "a", "icu")]
        assert ward.missing == 15
        assert smokes.counts == {"False": (~part.smokes).sum(), "True": part.smokes.sum()}


def test_a_small_group_is_hidden_with_another_and_so_are_its_summaries(described):
    frame = awkward(np.random.default_rng(2), 303).assign(arm=[*"ab" * 150, *"ccc"])
    groups = described(frame, ["normal", "ward"], "arm")
    assert [group.rows for group in groups.values()] == [None, 150, None, 303]
    for hidden in (groups["a"], groups["c"]):
        assert (
            set(astuple(hidden.columns["normal"])[:6])
            == {None}
            == set(hidden.columns["ward"].counts.values())
        )
    assert groups["b"].columns["normal"].mean == pytest.approx(
        frame.normal[frame.arm == "b"].mean(), abs=1e-4
    )
    assert astuple(described(frame, ["normal"], "arm", min_cell=0)["c"]) == (
        3,
        {"normal": (0, *[None] * 5, False)},
    )


def test_the_mean_of_a_rare_code_is_a_small_count(described):
    frame = pd.DataFrame({"arm": np.arange(300) % 3, "died": np.arange(300) % 2, "sex": 1})
    frame.loc[frame.arm == 1, "died"], frame.loc[:1, "sex"] = [1, 1, *[0] * 98], 2
    groups = described(frame, ["died", "sex"], "arm")
    assert [group.columns["died"].mean for group in groups.values()] == pytest.approx(
        [None, None, 0.5, 0.34], abs=1e-4
    )
    assert [group.columns["sex"].mean for group in groups.values()] == [None] * 4


def test_a_group_that_is_nearly_all_at_one_site_is_hidden_from_it(described):
    first, second = (awkward(np.random.default_rng(seed), 200) for seed in (3, 4))
    second["arm"] = [1, *[0] * 199]
    groups = described([first, second], ["normal"], "arm", in_study=True)
    assert [group.rows for group in groups.values()] == [299, None, None]
    assert [group.columns["normal"].mean is None for group in groups.values()] == [False, True, True]
    second["arm"], second.loc[2:, "normal"] = np.arange(200) % 2, np.nan
    groups = described([first, second], ["normal"], "arm", in_study=True)
    assert [(group.rows, group.columns["normal"].mean) for group in groups.values()] == [
        (200, None),
        (200, None),
        (400, None),
    ]


@pytest.mark.parametrize("precision", ["full", "blurred"])
def test_no_digit_gives_away_a_suppressed_count_of_missing_values(described, precision):
    """The reader tries each pair of counts: are the sums whole, and do the groups' means average as shown?"""
    ambiguous = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        arm = np.arange(160) % 2
        frame = pd.DataFrame({"arm": arm, "age": rng.normal(50 + 8 * arm, 10).round()})
        frame.loc[[*range(0, 2 * rng.integers(1, 5), 2), *range(1, 40, 2)], "age"] = np.nan
        first, second, both = (
            g.columns["age"] for g in described(frame, ["age"], "arm", precision=precision).values()
        )
        assert (first.missing, second.missing, both.missing) == (None, None, frame.age.isna().sum())
        assert first.mean == pytest.approx(frame.age[arm == 0].mean(), abs=first.sd / 80)
        assert first.rounded == both.rounded == (precision == "blurred")
        steps = [_step(first), _step(second), 8 * _step(both)] if first.rounded else [1e-9] * 3
        fitting = set()
        for missing in range(1, 5):
            sizes = 80 - missing, 80 - both.missing + missing
            sums = [
                range(int(np.ceil((each.mean - step / 2) * size)), int((each.mean + step / 2) * size) + 1)
                for each, step, size in zip((first, second), steps, sizes, strict=False)
            ]
            if any(abs((a + b) / sum(sizes) - both.mean) <= steps[2] / 2 for a in sums[0] for b in sums[1]):
                fitting.add(missing)
        ambiguous.append(len(fitting))
        if first.rounded:
            assert not np.any(described.opened[QUARTILES] % 4)
    assert min(ambiguous) > 1 if precision == "blurred" else max(ambiguous) == 1


def _step(figures):
    """The step of the rounding, which a reader can work out. This is for 80 rows."""
    return 2.0 ** (np.floor(np.log2(figures.sd)) - 7)


@pytest.mark.parametrize(("factor", "fault"), [(1e17, "overflow"), (1e-14, "underflow")])
def test_units_that_the_sums_cannot_hold(described, factor, fault):
    with pytest.raises(InputError, match=f"'x' would {fault}"):
        described(pd.DataFrame({"x": np.arange(20) * factor}), ["x"])


def test_a_column_of_a_few_codes_draws_a_hint():
    frame = pd.DataFrame({"cp": [1, 2, 4] * 9, "age": range(27)})
    cohort, _ = load_cohorts([frame], CohortSpec(["cp", "age"]), 2)
    assert cohort.warnings == ("column 'cp' is summarised as a number; to count it, pass --levels cp=1,2,4",)
