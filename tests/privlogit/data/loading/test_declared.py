"""In a study, a site's rows decide nothing about the model."""

import numpy as np
import pytest
from one_site import load_site

from privlogit.data import Model, ModelSpec
from privlogit.data.loading.sites import proposal
from privlogit.errors import InputError


def test_a_site_with_one_level_and_one_class_has_all_the_terms(patients, pooled):
    spec = ModelSpec("y ~ C(stage) + ward", levels={"stage": [10, 2.0, "1"], "ward": ["c", "a"]})
    model = Model(spec)
    site = load_site(patients(3).assign(stage=2.0, ward="c", y="YES"), model, "north")
    assert model.terms == ("Intercept", "C(stage)[T.2]", "C(stage)[T.1]", "ward[T.a]")
    np.testing.assert_array_equal(pooled([site]), [[1, 1, 0, 0]] * 3)
    np.testing.assert_array_equal(pooled([site], "y"), [1, 1, 1])


@pytest.mark.parametrize("declaration", [{"event": "dead"}, {"levels": {"y": ["well", "dead"]}}])
def test_a_declared_event(patients, pooled, declaration):
    model = Model(ModelSpec("y ~ age", **declaration))
    for cells, expected in ((["well"] * 3, [0, 0, 0]), (["Dead", "well", "dead"], [1, 0, 1])):
        assert list(pooled([load_site(patients(3).assign(y=cells), model)], "y")) == expected


@pytest.mark.parametrize(
    ("spec", "change", "message"),
    [
        ({"formula": "y ~ sex"}, {}, "north, row 1.*'sex'.*levels must be declared"),
        (
            {"formula": "y ~ ward", "levels": {"ward": ["a", "b"]}},
            {"ward": list("abbac")},
            "north, row 5.*'ward' holds 'c'",
        ),
        ({"formula": "y ~ I(ward == 'a')", "levels": {"ward": ["a", "b"]}}, {"ward": "z"}, "holds 'z'"),
        ({"formula": "y ~ age"}, {"y": [1, 1, 2, 1, 2]}, "north, row 3.*declare"),
        ({"formula": "y ~ age", "event": 1}, {"y": [1, 1, 2, 1, 2]}, "north, row 3.*declare"),
        ({"formula": "y ~ age"}, {"y": "dead"}, "north, row 1.*declare"),
        ({"formula": "y ~ age", "event": "a"}, {"y": list("cabba")}, "north, row 1.*third value"),
        ({"formula": "y ~ age", "event": "a"}, {"y": list("cbbbc")}, "event 'a' is not a value"),
        ({"formula": "y ~ age"}, {"age": None}, "north has no complete rows"),
    ],
)
def test_what_is_not_declared_is_an_error(patients, spec, change, message):
    with pytest.raises(InputError, match=message):
        load_site(patients(5).assign(**change), Model(ModelSpec(**spec)), "north")


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ({"levels": {"stge": [1, 2]}}, "'stge', which the formula does not use"),
        ({"levels": {"stage": [1, "1.0"]}}, "twice"),
        ({"levels": {"stage": [1]}}, "between 2 and"),
        ({"levels": {"stage": "12"}}, "must be a list"),
        ({"levels": {"stage": [1, float("nan")]}}, "finite number"),
        ({"levels": {"y": [1, 2, 3]}}, "two different levels"),
        ({"levels": {"y": [1, 2]}, "event": 3}, "not among"),
        ({"outcome": "y"}, "either a formula or an outcome"),
        ({"weights": [1.0]}, "must be text"),
    ],
)
def test_bad_declarations(declaration, message):
    with pytest.raises(InputError, match=message):
        Model(ModelSpec("y ~ stage", **declaration))


def test_a_proposal_is_a_declaration_that_the_sample_passes(patients):
    sample = patients().assign(y=lambda f: f.y.map({0: "alive", 1: "dead"}))
    spec = proposal(sample, ModelSpec(outcome="y"), None)[0]
    assert (spec.formula, spec.event) == ("y ~ age + dose + sex + ward + stage", "dead")
    assert spec.levels == {"sex": ("female", "male"), "ward": ("a", "b", "c"), "y": ("alive", "dead")}
    assert load_site(sample, Model(spec)).rows == len(sample)
    assert proposal(patients(), ModelSpec("y ~ age"), None)[0] == ModelSpec("y ~ age")


def test_new_rows_need_no_outcome_or_weights(patients):
    model = Model(ModelSpec("y ~ age + sex + offset(dose)", weights="w", levels={"sex": ["m", "f"]}))
    new = patients(3).drop(columns="y").assign(sex=["f", None, "m"])
    x, offset, complete = model.design(new)
    assert list(complete) == [True, False, True]
    np.testing.assert_array_equal(x, [[1, new.age[0], 1], [1, new.age[2], 0]])
    np.testing.assert_array_equal(offset, new.dose[complete])
    assert model.design(new.assign(age=np.nan)).x.shape == (0, 3)
    np.testing.assert_array_equal(Model(ModelSpec("y ~ 1")).design(new).x, np.ones((3, 1)))
    with pytest.raises(InputError, match=r"row 1.*'sex' holds 'x'"):
        model.design(new.assign(sex="x"))
