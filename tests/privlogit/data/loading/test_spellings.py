"""Sites that write the same thing in different ways."""

import pandas as pd
import pyreadstat
import pytest
from one_site import load_site

import privlogit
from privlogit.data import Model, ModelSpec, load_sites
from privlogit.data.loading.sites import proposal
from privlogit.data.readers import ReadOptions
from privlogit.errors import FitWarning, InputError

CODINGS = [(0, 1), "NY", "ny", "ft", "FT", ("No", "YES"), ("false", "True")]
WARDS = {3: "icu", 1: "surgical", 2: "medical"}


def site(y, **columns):
    return pd.DataFrame({"x": range(len(y)), "y": list(y), **columns})


@pytest.mark.parametrize("first", CODINGS)
def test_an_outcome_in_letters_agrees_with_every_other_coding(pooled, first):
    frames = [site([coding[at] for at in (1, 0, 0)]) for coding in (first, *CODINGS)] + [site(first[1:])]
    for count in (1, 2, len(frames)):
        for event, truth in ((None, 1), ("Y", 1), (1, 1), ("f", 0)):
            _, rows = load_sites(frames[-count - 1 :] + frames[:1], ModelSpec("y ~ x", event=event))
            assert list(pooled(rows[-2:], "y")) == [truth, truth, 1 - truth, 1 - truth]
    for declared in ({}, {"levels": {"y": ["N", "Y"]}}, {"event": "t"}):
        model = Model(ModelSpec("y ~ x", **declared))
        assert list(pooled([load_site(frames[0], model)], "y")) == [1, 0, 0]
        assert list(pooled([load_site(frames[-1], model)], "y")) == [1]


@pytest.mark.parametrize("classes", ["FM", "NP", "CT", "FN", "TY"])
def test_other_letters_stay_two_classes(pooled, classes):
    model, rows = load_sites([site(classes), site(classes[:1])], ModelSpec("y ~ x"))
    assert model.event == classes[1] and list(pooled(rows, "y")) == [0, 1, 0]


@pytest.mark.parametrize("cells", ["TFTN", [1, 0, 1, "N"]])
def test_a_lone_letter_is_a_third_value(cells):
    with pytest.raises(InputError, match=r"row 4.*third value, 'N'"):
        load_sites([site(cells), site("NY")], ModelSpec("y ~ x"))
    with pytest.raises(InputError, match=r"row 4.*third value, 'N'"):
        load_site(site(cells), Model(ModelSpec("y ~ x")))


@pytest.mark.parametrize("cell", ["<0.5", "> 100", "<= 0,5", "≤.5", "≥ 1e3", "=<5"])
def test_a_bound_gets_its_own_advice(cell):
    frame = site([0, 1, 0], z=["1", cell, "3"])
    for formula in ("y ~ z", "y ~ log(z)"):
        with pytest.raises(InputError, match=r"row 2.*limit of detection") as error:
            load_sites([frame], ModelSpec(formula))
        assert "C(" not in str(error.value)
    with pytest.raises(InputError, match="limit of detection"):
        load_site(frame, Model(ModelSpec("y ~ z")))
    options = ReadOptions(missing_in={"z": cell})
    assert load_site(frame, Model(ModelSpec("y ~ z")), read_options=options).dropped == 1


def test_bands_are_still_a_factor():
    model, _ = load_sites([site([0, 1, 0], z=["<40", ">60", "<40"])], ModelSpec("y ~ z"))
    assert model.terms == ("Intercept", "z[T.>60]")


def test_an_option_must_name_a_column_at_some_site(pooled):
    frames = [site([0, 1]), site([1, 0, 1]).rename(columns={"x": "X1"})]
    options = ReadOptions(rename={"X1": "x"}, missing_in={"X1": 1})
    model, rows = load_sites(frames, ModelSpec(outcome="y"), read_options=options)
    assert pooled(rows)[:, 1].tolist() == [0, 1, 0, 2] and not model.warnings
    for wrong in ({"rename": {"z": "x"}}, {"missing_in": {"z": 9}}):
        with pytest.raises(InputError, match=r"'z=.' names no column at any site"):
            load_sites(frames, ModelSpec("y ~ 1"), read_options=ReadOptions(**wrong))
        with pytest.raises(InputError, match=r"'z=.' names no column"):
            proposal(frames[0], ModelSpec("y ~ 1"), read_options=ReadOptions(**wrong))
        (warning,) = load_site(frames[0], model, read_options=ReadOptions(**wrong)).warnings
        assert "names none of its columns" in warning
        with pytest.warns(FitWarning, match="names none of its columns"):
            model.design(frames[0], ReadOptions(**wrong))


@pytest.mark.posix
def test_a_fit_takes_the_options_as_keywords(hospitals, assert_pooled):
    first, second = hospitals((80, 60))
    theirs = pd.concat([first, first[:2].assign(age=999)]).rename(columns={"age": "Alter"})
    keywords = {"rename": {"Alter": "age"}, "missing_in": {"age": 999}}
    result = privlogit.fit("y ~ age + ward", [theirs, second], progress=False, **keywords)
    assert_pooled(result.params, result.bse, [first, second])


@pytest.fixture
def labelled(tmp_path):
    frame = pd.DataFrame({"ward": [3, 1, 2], "age": [50, 99, 60], "y": [1, 0, 1], "ill": [1, 2, 2]})
    labels = {"ward": WARDS, "age": {99: "unknown"}, "y": {0: "well", 1: "dead"}, "ill": {1: "Yes", 2: "No"}}
    pyreadstat.write_sav(frame, str(tmp_path / "site.sav"), variable_value_labels=labels)
    return tmp_path / "site.sav"


def test_labels_are_levels_in_the_order_of_their_codes(labelled, pooled):
    text = site(["well", "dead"], ward=["icu", "medical"])
    model, rows = load_sites([text, labelled], ModelSpec("y ~ ward"))
    assert model.terms == ("Intercept", "ward[T.medical]", "ward[T.icu]") and model.event == "dead"
    assert pooled(rows[1:]).tolist() == model.design(labelled).x.tolist() == [[1, 0, 1], [1, 0, 0], [1, 1, 0]]
    assert list(pooled(rows, "y")) == [0, 1, 1, 0, 1]


def test_codes_are_read_where_the_model_or_another_site_has_codes(labelled, pooled):
    model, rows = load_sites([labelled, site([0, 1], ward=[1, 2])], ModelSpec("y ~ C(ward)"))
    assert model.terms == ("Intercept", "C(ward)[T.2]", "C(ward)[T.3]")
    for formula, levels, column in (
        ("y ~ as.numeric(ward)", {}, [3, 1, 2]),
        ("y ~ I(ward >= 2)", {}, [1, 0, 1]),
        ("y ~ ward", {"ward": [1, 2, 3]}, [1, 0, 0]),
        ("y ~ ward", {"ward": ["icu", "medical", "surgical"]}, [0, 1, 0]),
    ):
        rows = [load_site(labelled, Model(ModelSpec(formula, levels=levels)))]
        assert pooled(rows)[:, -1].tolist() == column and list(pooled(rows, "y")) == [1, 0, 1]
        assert not rows[0].warnings


def test_yes_is_the_event_whatever_its_code(labelled, pooled):
    _, rows = load_sites([labelled, pd.DataFrame({"ill": [0, 1]})], ModelSpec("ill ~ 1"))
    assert list(pooled(rows, "y")) == [1, 0, 0, 0, 1]


def test_a_labelled_code_in_a_quantity_is_refused_until_it_is_settled(labelled):
    with pytest.raises(InputError, match=r"99 is 'unknown'.* --missing-in 'age=99'"):
        load_sites([labelled], ModelSpec("y ~ age"))
    model, (rows,) = load_sites([labelled], ModelSpec("ill ~ ifelse(age == 99, NA, age)"))
    assert len(model.terms) == 2 and rows.dropped == 1
    model, (rows,) = load_sites([labelled], ModelSpec("ill ~ age"), read_options=ReadOptions(missing=[99]))
    assert rows.dropped == 1 and not model.warnings


def test_a_subset_that_computes_with_a_labelled_outcome(pooled, tmp_path):
    path, labels = tmp_path / "survey.dta", {"y": {1: "Yes", 2: "No", 7: "Refused"}}
    pyreadstat.write_dta(site([1, 2, 2, 7]), str(path), variable_value_labels=labels)
    with pytest.raises(InputError, match="would make the larger one the event"):
        load_sites([path], ModelSpec("y ~ x", subset="y < 3"))
    with pytest.raises(InputError, match="names the label 'Yes' of column 'y', and also computes"):
        load_sites([path], ModelSpec("y ~ x", subset="y < 3", event="Yes"))
    for declared in ({"subset": "y < 3", "event": 1}, {"subset": "y != 'Refused'"}):
        model, rows = load_sites([path], ModelSpec("y ~ x", **declared))
        assert list(pooled(rows, "y")) == [1, 0, 0] and not model.warnings
