"""What a site is told of its own rows, and what of that its result holds."""

import dask.dataframe as dd
import numpy as np
import pytest

import privlogit
from privlogit.cli import main


def test_a_code_stops_its_site_before_it_connects(study, hospitals, capsys):
    coded, *others = hospitals()
    coded.loc[:2, "age"] = -99
    trial = study([coded, *others])
    with pytest.raises(privlogit.InputError, match="--missing-in age=-99"):
        trial.party("s0")()
    check = ["check", *map(str, trial.words("s0")[1:3])]
    assert main(check) == 2 and "--missing-in age=-99" in capsys.readouterr().err
    assert main([*check, "--missing-in", "age=-99"]) == main([*check, "--ranges", "age=-99,120"]) == 0


def test_a_warning_stays_at_its_site_and_its_value_out_of_the_result(study, together, hospitals):
    coded, *others = hospitals()
    coded.loc[:2, "age"] = -99
    trial = study([coded, *others], tables='[levels]\nward = ["a", "b", "c"]\n[ranges]\nage = [-99, 120]')
    with pytest.warns(privlogit.FitWarning) as raised:
        *_, first, second, third = together(*trial.parties())
    assert sum("--missing-in age=-99" in str(each.message) for each in raised) == 1
    warned = ["may stand for a missing value" in " ".join(r.warnings) for r in (first, second, third)]
    assert warned == [True, False, False]
    assert not set("".join(first.warnings + second.warnings)) & set("0123456789")
    assert (first.weight, first.event_weight) == (300, first.events) and first.version


def test_an_empty_reference_level_declines_the_analysis_and_another_empty_level_does_not(tmp_path, hospitals):
    (tmp_path / "study.toml").write_text(
        """format = 2\nname = "t"\nkey_bits = 2048
        [levels]\nward = ["none", "a", "b", "c"]\nunit = ["a", "b", "c", "none"]
        [[analysis]]\nname = "first"\nformula = "y ~ ward"
        [[analysis]]\nname = "last"\nformula = "y ~ unit"
        """
    )
    frames = [frame.assign(unit=frame.ward) for frame in hospitals()]
    with pytest.warns(privlogit.FitWarning) as raised:
        results = privlogit.rehearse(tmp_path / "study.toml", frames, progress=False)
    assert any("may not compare with its reference, 'none'" in str(each.message) for each in raised)
    assert not results["first"].complete and results["last"].aliased == ["unit[T.none]"]


def test_a_rehearsal_does_not_split_clusters(study, hospitals):
    trial = study(hospitals(), 'cluster = "ward"', "", "y ~ age")
    with pytest.raises(privlogit.InputError, match="would split the clusters"):
        privlogit.rehearse(trial.path, hospitals()[0], progress=False)


@pytest.mark.parametrize(
    ("setting", "formula"), [('family = "cox"', "Surv(age, y) ~ creatinine"), ("", "y ~ age + site()")]
)
def test_a_rehearsal_does_not_make_up_sites_that_the_model_depends_on(study, hospitals, setting, formula):
    trial = study(hospitals(), setting, "", formula)
    with pytest.raises(privlogit.InputError, match="Give a table for each site"):
        privlogit.rehearse(trial.path, hospitals()[0], progress=False)


def test_cox_on_one_table_has_one_baseline_hazard(hospitals):
    from statsmodels.duration.hazard_regression import PHReg

    rows = hospitals()[0]
    rows = rows.assign(time=np.random.default_rng(0).exponential(np.exp(-rows.age / 20))).sort_values("time")
    result = privlogit.fit("Surv(time, y) ~ age", rows, family="cox", key_bits=2048, progress=False)
    expected = PHReg(rows.time, rows[["age"]], rows.y, ties="efron").fit()
    assert [*result.params, *result.bse] == pytest.approx([*expected.params, *expected.bse], rel=1e-4)


def test_check_describes_the_columns(study, hospitals, capsys):
    rows = hospitals()[0].assign(n=2.0)
    rows = rows[rows.ward != "c"].reset_index(drop=True)
    rows.loc[:3, "age"], rows.loc[4, "age"] = np.nan, 999
    kept = rows.dropna()
    trial = study([rows] * 3, 'weights = "n"', '[levels]\nward = ["a", "b", "c"]\n[ranges]\nage = [0, 999]')
    for data, memory in ((rows, None), (rows, 1000), (dd.from_pandas(rows, npartitions=4), None)):
        preview = privlogit.check(trial.path, data, memory=memory)
        age, ward, y = (preview.columns[name] for name in ("age", "ward", "y"))
        assert (age.range, age.missing, age.levels) == ((kept.age.min(), 999), 4, None)
        assert ward.levels == {**kept.ward.value_counts(), "c": 0}
        assert y.levels == dict(kept.y.value_counts())
        assert (preview.events, preview.event_weight) == (kept.y.sum(), 2 * kept.y.sum())
    assert main(["check", *map(str, trial.words("s0")[1:3])]) == 0
    out, err = capsys.readouterr()
    assert f"age: {kept.age.min():.0f} to 999; 4 missing" in out and "c (0)" in out
    assert "stay at this site" in out and "--missing-in age=999" in err


def test_check_compares_units_with_the_declared_ones(study, hospitals):
    tables = '[levels]\nward = ["a", "b", "c"]\n[centres]\nage = 60\n[scales]\nage = 10'
    trial, rows = study(hospitals(), tables=tables), hospitals()[0]
    assert not privlogit.check(trial.path, rows).warnings
    with pytest.raises(privlogit.InputError, match="'age' seems to be in other units"):
        privlogit.check(trial.path, rows.assign(age=rows.age * 12))


def test_check_counts_levels_as_the_model_tells_them_apart(study, hospitals):
    rows = hospitals()[0].assign(code=["250.1", "250.10", "250.10"] * 50, y=["yes", "No", "no"] * 50)
    tables = '[levels]\ncode = ["250.1", "250.10"]'
    trial = study([rows, rows, rows], 'subset = "age > 0"', tables, "y ~ code")
    preview = privlogit.check(trial.path, rows)
    assert preview.columns["code"].levels == {"250.1": 50, "250.10": 100}
    assert preview.columns["y"].levels == {0: 100, 1: 50}
    assert "Subset: age > 0" in repr(preview)


@pytest.mark.parametrize("tables", ["", "[centres]\nage = 55\n[scales]\nage = 12"])
def test_a_gaussian_outcome_in_other_units(study, together, hospitals, tables):
    random = np.random.default_rng(0)
    frames = [frame.assign(creatinine=random.lognormal(4.4, 0.3, len(frame))) for frame in hospitals()]
    frames[2]["creatinine"] /= 88.4
    *others, odd = together(*study(frames, 'family = "gaussian"', tables, "creatinine ~ age").parties())
    assert isinstance(odd, privlogit.InputError) and "'creatinine' seems to be in other units" in str(odd)
    assert all(isinstance(each, Exception) for each in others)
    assert not any("creatinine" in str(server) for server in others[:2])


def test_check_gives_the_warnings_about_the_formula(study, hospitals):
    trial = study(
        hospitals(), tables='[levels]\nward = ["a", "b", "c", "?"]', formula="y ~ ward - offset(age)"
    )
    offset, level = privlogit.check(trial.path, hospitals()[0]).warnings
    assert "follows a minus sign" in offset and "read as missing" in level
