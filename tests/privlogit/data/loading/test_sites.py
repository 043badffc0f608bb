"""Several sites on one machine give the pooled design, or an error that says where to look."""

import numpy as np
import pandas as pd
import pytest

from privlogit.data import Model, ModelSpec, load_sites
from privlogit.errors import InputError


def with_cell(frame, column, row, value):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


def test_sites_agree_by_name_and_value(patients, pooled, tmp_path):
    frame = patients()
    north = frame[frame.stage == 10].assign(y=1)
    south = frame[frame.stage != 10]
    awkward = south.astype({"stage": float}).assign(note="x").rename(columns={"age": " AGE "}).iloc[:, ::-1]
    awkward.to_csv(tmp_path / "south.csv", index=False)
    model, sites = load_sites([north, tmp_path / "south.csv"], ModelSpec("y ~ age + C(stage)"))
    both = pd.concat([north, south])
    assert model.terms == ("Intercept", "age", "C(stage)[T.2]", "C(stage)[T.10]")
    np.testing.assert_array_equal(pooled(sites)[:, 1:], np.c_[both.age, both.stage == 2, both.stage == 10])
    np.testing.assert_array_equal(pooled(sites, "y"), both.y)


def test_incomplete_rows_are_dropped_with_their_levels(patients, pooled):
    frame = patients()
    frame.loc[frame.ward == "a", "age"] = np.nan
    frame.loc[0, "dose"] = np.nan
    model, (site,) = load_sites([frame], ModelSpec("y ~ age + ward"))
    assert model.terms == ("Intercept", "age", "ward[T.c]")
    assert (site.rows, site.dropped) == (frame.age.notna().sum(), frame.age.isna().sum())
    np.testing.assert_array_equal(pooled([site])[:, 1], frame.age.dropna())


@pytest.mark.parametrize("spelling", [(" no", "YES "), ("FALSE", "True"), (False, True), ("0", "1.0")])
def test_outcome_spellings_are_one(patients, pooled, spelling):
    frame = patients()
    spelled = frame.assign(y=[spelling[y] for y in frame.y])
    for sources in ([spelled], [spelled[:40], frame[40:]]):
        np.testing.assert_array_equal(pooled(load_sites(sources, ModelSpec("y ~ age"))[1], "y"), frame.y)


@pytest.mark.parametrize(
    ("classes", "event"),
    [
        ((1, 2), None),
        ((2, 10), None),
        (("ham", "spam"), None),
        (("well", "ill"), "ill"),
        ((1, 0), 0),
        ((2, 1), 1),
    ],
)
def test_the_event_is_the_second_level_unless_declared(patients, pooled, classes, event):
    frame = patients()
    model, sites = load_sites(
        [frame.assign(y=[classes[y] for y in frame.y])], ModelSpec("y ~ age", event=event)
    )
    assert model.event == classes[1]
    np.testing.assert_array_equal(pooled(sites, "y"), frame.y)


def test_true_and_false_predictors_are_numbers(patients, pooled):
    frame = patients().assign(old=lambda f: f.age > 50)
    words = frame.assign(old=frame.old.map({True: " TRUE", False: "false"}))
    model, sites = load_sites(
        [frame[:30], words[30:70], frame[70:].astype({"old": int})], ModelSpec("y ~ old + old:dose")
    )
    assert model.terms == ("Intercept", "old", "old:dose")
    np.testing.assert_array_equal(pooled(sites)[:, 1:], np.c_[frame.old, frame.old * frame.dose])


def test_yes_and_no_predictors_ignore_case(patients, pooled):
    frame = patients()
    sources = [frame.assign(old=np.where(frame.age > 50, *words)) for words in (("Yes", "No"), ("yes", "NO"))]
    model, sites = load_sites(sources, ModelSpec("y ~ old"))
    assert model.terms == ("Intercept", "old[T.yes]")
    np.testing.assert_array_equal(pooled(sites)[:, 1], np.tile(frame.age > 50, 2))


def test_a_categorical_column_keeps_its_order(patients):
    frame = patients()
    frame = frame.assign(
        ward=pd.Categorical(frame.ward, ["c", "unused", "a", "b"]), stage=pd.Categorical(frame.stage)
    )
    model, _ = load_sites([frame[:60], frame[60:]], ModelSpec("y ~ ward + stage"))
    assert model.terms[1:] == ("ward[T.a]", "ward[T.b]", "stage[T.2]", "stage[T.10]")


def test_a_factor_may_mix_numbers_and_words_and_be_a_number_too(patients):
    frame = patients().assign(children=lambda f: f.stage.map({1: "2", 2: "3+", 10: "0"}))
    model, _ = load_sites([frame], ModelSpec("y ~ C(children) + stage + C(stage):age"))
    assert model.terms[1:5] == ("C(children)[T.2]", "C(children)[T.3+]", "stage", "C(stage)[1]:age")
    assert Model.from_dict(model.to_dict()).terms == model.terms


def test_weights_offsets_and_an_outcome_expression(patients, pooled):
    frame = patients().assign(w=lambda f: f.stage - 1.0)
    spec = ModelSpec("I(age >= 50) ~ sex + offset(log(dose))", weights="w", offset="stage")
    model, (site,) = load_sites([frame], spec)
    counted = frame[frame.w > 0]
    assert (model.terms, model.has_offset) == (("Intercept", "sex[T.male]"), True)
    assert (site.rows, site.dropped) == (len(counted), 0)
    np.testing.assert_array_equal(pooled([site], "weights"), counted.w)
    np.testing.assert_array_equal(pooled([site], "y"), counted.age >= 50)
    np.testing.assert_allclose(pooled([site], "offset"), np.log(counted.dose) + counted.stage)


def test_an_outcome_takes_every_other_column_whatever_its_name(pooled):
    names = ["a b", "x`y", "C", "1", "log(x)", ".", "Intercept", "in", "é\\", "p:q", "it's", "TRUE"]
    values = np.random.default_rng(0).normal(size=(30, len(names)))
    frame = pd.DataFrame(values, columns=names).assign(**{"the ~ outcome": [0, 1] * 15, "w": 2})
    model, sites = load_sites([frame], ModelSpec(outcome="the ~ outcome", weights="W"))
    assert model.terms == ("Intercept", *(name.replace("Intercept", "`Intercept`") for name in names))
    np.testing.assert_array_equal(pooled(sites)[:, 1:], values)
    assert Model.from_dict(model.to_dict()) == model


def test_other_columns_that_differ_between_sites_are_never_silent(patients):
    frame = patients()[["y", "age", "dose"]]
    extra = frame.assign(bmi=frame.age / 3).rename(columns={"age": "Age"})
    model, _ = load_sites([frame, extra, frame], ModelSpec(outcome="y"))
    assert model.terms == ("Intercept", "age", "dose")
    assert model.warnings == ("column 'bmi' is left out of the model, since only 'site 2' has it",)
    pair, _ = load_sites([frame, extra], ModelSpec(outcome="y"))
    assert (pair.terms, pair.warnings) == (model.terms, model.warnings)
    assert load_sites([extra, frame, frame], ModelSpec(outcome="y"))[0].terms == ("Intercept", "Age", "dose")
    with pytest.raises(InputError, match="site 1 has no column 'bmi', which site 2 has"):
        load_sites([frame, extra, extra], ModelSpec(outcome="y"))
    with pytest.raises(InputError, match="site 2 has no column 'bmi', which site 1 has"):
        load_sites([extra, frame], ModelSpec(outcome="y"))
    assert load_sites([frame, extra], ModelSpec("y ~ . - BMI"))[0].terms == model.terms
    with pytest.raises(InputError, match="no column 'dosage'"):
        load_sites([frame], ModelSpec("y ~ . - dosage"))


@pytest.mark.parametrize(
    "spec",
    [
        {"outcome": "I(age >= 50)"},
        {"outcome": "age >= 50"},
        {"formula": "age >= 50 ~ ."},
        {"formula": "(age >= 50) ~ dose"},
        {"formula": "{age >= 50} ~ dose"},
        {"formula": "floor(age / 50) %in% c(1, 2) ~ dose"},
        {"formula": "!(age < 50) ~ dose"},
        {"formula": "as.numeric(age >= 50) ~ dose"},
    ],
)
def test_an_outcome_may_be_a_condition(patients, pooled, spec):
    frame = patients()[["age", "dose"]]
    model, sites = load_sites([frame], ModelSpec(**spec))
    assert Model.from_dict(model.to_dict()).terms == ("Intercept", "dose")
    np.testing.assert_array_equal(pooled(sites, "y"), frame.age >= 50)


def test_a_column_may_be_named_like_a_condition(patients, pooled):
    frame = patients()[["age", "y"]].rename(columns={"y": "age > 50"})
    _, sites = load_sites([frame], ModelSpec(outcome="age > 50"))
    np.testing.assert_array_equal(pooled(sites, "y"), frame["age > 50"])


def test_levels_that_differ_only_in_case_are_refused_unless_declared(patients):
    frame = with_cell(patients(), "sex", 3, "MALE")
    with pytest.raises(InputError, match=r"'sex' has the levels 'MALE', 'male'.*--levels"):
        load_sites([frame], ModelSpec("y ~ sex + ward"))
    spec = ModelSpec("y ~ sex + ward", levels={"sex": ["female", "male", "MALE"]})
    assert load_sites([frame], spec)[0].warnings == ()
    assert len(load_sites([frame.assign(snp=["AA", "Aa", "aa"] * 40)], ModelSpec("y ~ snp"))[0].terms) == 3


def test_many_amounts_with_a_unit_are_a_factor_only_if_the_formula_says_so(patients):
    frame = patients().assign(oxygen=[f"{90 + row % 10}%" for row in range(120)])
    with pytest.raises(InputError, match=r"numbers with a unit.*C\(oxygen\)"):
        load_sites([frame], ModelSpec("y ~ oxygen"))
    assert len(load_sites([frame], ModelSpec("y ~ C(oxygen)"))[0].terms) == 10


@pytest.mark.parametrize("kind", [bool, "boolean", "bool[pyarrow]", object, str, "category"])
def test_logical_levels_are_named_alike_however_they_are_stored(patients, kind):
    frame = patients().assign(old=lambda f: (f.age > 50).astype(kind))
    assert load_sites([frame], ModelSpec("y ~ C(old)"))[0].terms == ("Intercept", "C(old)[T.True]")


@pytest.mark.parametrize(
    ("right", "remedy"),
    [
        ("0 + old + dose", "C(old)"),
        ("I(age > 50):ward", "C(I(age > 50))"),
        ("old:dose", "C(old)"),
        ("old * dose + I(age > 70) * ward", None),
        ("dose + old:dose", None),
        ("0 + sex + old", None),
    ],
)
def test_a_logical_term_warns_only_where_r_would_fit_another_model(patients, right, remedy):
    model, _ = load_sites([patients().assign(old=lambda f: f.age > 50)], ModelSpec(f"y ~ {right}"))
    assert [warning.rpartition("write ")[2] for warning in model.warnings] == ([remedy] if remedy else [])


@pytest.mark.parametrize(
    ("write", "kind"),
    [
        (lambda n: n.astype(str) + " mg", "numbers with a unit"),
        (lambda n: "$" + n.astype(str), "numbers with a unit"),
        (lambda n: n.astype(str) + ":30", "times"),
        (lambda n: "1" + n.astype(str) + "/01/2020", "dates"),
        (lambda n: n.astype(str) + np.where(n % 2, "a", "b"), None),
        (lambda n: "ward " + n.astype(str), None),
    ],
)
def test_amounts_read_as_a_factor_draw_a_warning(patients, write, kind):
    frame = patients().assign(x=lambda f: write(f.age.astype(int) % 6))
    warnings = load_sites([frame], ModelSpec("y ~ x"))[0].warnings
    assert [warning.partition(",")[0] for warning in warnings] == [f"column 'x' holds {kind}"] * bool(kind)
    assert load_sites([frame], ModelSpec("y ~ C(x)"))[0].warnings == ()


def test_one_table_is_split_by_rows(patients, pooled):
    frame = with_cell(patients(), "age", 0, None)
    _, sites = load_sites([frame], ModelSpec("y ~ age"), 4)
    assert [site.rows for site in sites] == [30, 30, 30, 29]
    assert sum(site.dropped for site in sites) == 1
    assert len({site.label for site in sites}) == 4
    np.testing.assert_array_equal(pooled(sites)[:, 1], frame.age[1:].astype(float))


def test_the_users_frame_is_not_modified_or_shared(patients, pooled):
    array = patients()[["age", "dose", "y"]].to_numpy().copy()
    before = array.copy()
    _, (site,) = load_sites([array], ModelSpec("y ~ 0 + x1", weights="x2"))
    site.rescale([3.0], [2.0])
    np.testing.assert_array_equal(array, before)
    array[:] = 0
    np.testing.assert_array_equal(pooled([site], "weights"), before[:, 1])


@pytest.mark.parametrize(
    ("formula", "spoil", "message"),
    [
        ("y ~ age", lambda f: f.drop(columns="age"), "south.csv has no column 'age'"),
        ("y ~ age", lambda f: with_cell(f, "age", 5, "old"), r"'age'.*'old' \(south.csv, line 7\)"),
        ("y ~ age", lambda f: with_cell(f, "age", 5, "true"), r"'age'.*'true' \(south.csv, line 7\)"),
        (
            "y ~ log(age)",
            lambda f: with_cell(f, "age", 5, "old"),
            "south.csv, line 7: column 'age' holds the text",
        ),
        ("y ~ sex", lambda f: f.assign(sex=f.y), r"'sex'.*north.csv, line 2.*south.csv, line 2"),
        ("y ~ C(sex)", lambda f: f.assign(sex=f.y), "'sex' is numeric at one site.*south.csv, line 2"),
        ("y ~ sex", lambda f: f.assign(sex=f.sex.str.title()), "'sex' is spelled.*south.csv, line"),
        ("y ~ I(sex == 'male')", lambda f: f.assign(sex=f.y), "'sex' is compared with text.*south.csv"),
        (
            "y ~ I(sex == 'male')",
            lambda f: with_cell(f, "sex", 5, "Male"),
            "south.csv, line 7.*another spelling",
        ),
        ("y ~ age", lambda f: with_cell(f, "y", 0, 2), "south.csv, line 2: .*'y', has a third value, 2"),
        ("y ~ age", lambda f: with_cell(f, "y", 5, "maybe"), "south.csv, line 7: .*third value, 'maybe'"),
        (
            "y ~ log(dose)",
            lambda f: with_cell(f, "dose", 5, 0),
            r"south.csv, line 7: log\(dose\) is infinite",
        ),
        (
            "y ~ I(sqrt(dose) > 1)",
            lambda f: with_cell(with_cell(f, "y", 1, None), "dose", 5, -1),
            "south.csv, line 7: I.* is undefined",
        ),
        (
            "y ~ age:dose",
            lambda f: f.assign(age=1e200, dose=1e200),
            "south.csv: the product age:dose overflows",
        ),
        (
            "y ~ C(ward, levels=['a', 'b', 'c'])",
            lambda f: with_cell(f, "ward", 5, "d"),
            "south.csv, line 7: column 'ward' holds 'd'",
        ),
        ("y ~ age + dose", lambda f: f.assign(dose=None), "south.csv has no complete rows: column 'dose'"),
    ],
)
def test_errors_name_site_column_and_row(patients, tmp_path, monkeypatch, formula, spoil, message):
    monkeypatch.chdir(tmp_path)
    patients().to_csv("north.csv", index=False)
    spoil(patients(seed=1)).to_csv("south.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_sites(["north.csv", "south.csv"], ModelSpec(formula))


@pytest.mark.parametrize(
    ("spoil", "spec", "message"),
    [
        (lambda f: f.assign(id=[f"P{at}" for at in f.index]), {"outcome": "y"}, "'id'.*row 201.*identifier"),
        (lambda f: f[:30].assign(id=[f"P{at}" for at in range(30)]), {"outcome": "y"}, "'id'.*identifier"),
        (lambda f: f, {"formula": "y ~ C(age)"}, "identifier"),
        (lambda f: f, {"formula": "age ~ dose"}, "third value"),
        (lambda f: f.assign(y=1), {"outcome": "y"}, "needs both classes"),
        (lambda f: f.assign(y=f.y.map({0: 0, 1: "dead"})), {"outcome": "y"}, "not of one coding"),
        (lambda f: f, {"outcome": "y", "event": "dead"}, "event 'dead' is not a value"),
        (lambda f: f.assign(ward="a"), {"outcome": "y"}, "needs two levels"),
        (lambda f: with_cell(f, "dose", 4, -1), {"outcome": "y", "weights": "dose"}, "row 5.*negative"),
        (lambda f: f.assign(dose=0), {"outcome": "y", "weights": "dose"}, "every weight is zero"),
        (lambda f: f, {"formula": "y ~ offset(dose)", "offset": "dose"}, "given twice"),
        (lambda f: f[["y"]], {"outcome": "y"}, "no column besides"),
    ],
)
def test_tables_that_cannot_be_fitted(patients, spoil, spec, message):
    with pytest.raises(InputError, match=message):
        load_sites([spoil(patients(400))], ModelSpec(**spec))


@pytest.mark.parametrize(("count", "split"), [(0, None), (101, None), (1, 101), (1, 0), (2, 3), (1, 30)])
def test_impossible_numbers_of_sites(patients, count, split):
    with pytest.raises(InputError, match="sites"):
        load_sites([patients(20)] * count, ModelSpec("y ~ age"), split)
