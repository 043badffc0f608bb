"""Among text codes, 250.1 and 250.10 are two levels. Among numbers they are one."""

import numpy as np
import pandas as pd
import pytest
from one_site import load_site

from privlogit.data import Model, ModelSpec, load_sites
from privlogit.errors import InputError


@pytest.fixture
def files(tmp_path):
    """A file for each site, from its codes with spaces between."""

    def write(*sites):
        paths = [tmp_path / f"site{at}.csv" for at in range(len(sites))]
        for path, codes in zip(paths, sites, strict=True):
            path.write_text("y,icd\n" + "".join(f"{y},{code}\n" for y in (0, 1) for code in codes.split()))
        return paths

    return write


@pytest.mark.parametrize(
    ("sites", "levels", "indices"),
    [
        (["250.1 250.10 V45"], ["250.1", "250.10", "V45"], [0, 1, 2]),
        (["250.10 250.1", "V45 250.1"], ["250.1", "250.10", "V45"], [1, 0, 2, 0]),
        (["38 038 V45 9"], ["038", "38", "9", "V45"], [1, 0, 3, 2]),
        (["2.0 10.0", "3+ 2"], [2, 10, "3+"], [0, 1, 2, 0]),
        (["1.0 2.50", "1 2.5"], [1, 2.5], [0, 1, 0, 1]),
    ],
)
def test_levels_from_rows(files, pooled, sites, levels, indices):
    paths = files(*sites)
    model, rows = load_sites(paths, ModelSpec("y ~ 0 + C(icd)"))
    assert list(model.spec.levels["icd"]) == levels
    assert list(pooled(rows)[pooled(rows, "y") == 0].argmax(axis=1)) == indices
    assert not model.warnings
    saved = Model.from_dict(model.to_dict())
    np.testing.assert_array_equal(np.concatenate([saved.design(path).x for path in paths]), pooled(rows))


@pytest.mark.parametrize(
    ("sites", "fault", "levels"),
    [
        (["250.10 9", "V45 250.1"], "different codes", ["250.1", "250.10", "9", "V45"]),
        (["250.1 250.10 410"], "equal as numbers", ["250.1", "250.10", "410"]),
        (["250.1 250.10 410"], "equal as numbers", [250.1, 410]),
    ],
)
def test_spellings_that_may_be_one_code_or_two_need_declared_levels(files, sites, fault, levels):
    with pytest.raises(InputError, match=f"{fault}.*--levels"):
        load_sites(files(*sites), ModelSpec("y ~ C(icd)"))
    assert len(load_sites(files(*sites), ModelSpec("y ~ C(icd)", levels={"icd": levels}))[0].terms) == len(
        levels
    )


def test_a_column_stored_as_text_needs_no_word(tmp_path):
    frame = pd.DataFrame({"y": [0, 1, 1], "icd": ["250.1", "250.10", "410"]})
    frame.to_parquet(tmp_path / "site.parquet")
    for source in (frame, frame.astype({"icd": "category"}), tmp_path / "site.parquet"):
        assert load_sites([source], ModelSpec("y ~ C(icd)"))[0].spec.levels["icd"] == tuple(frame.icd)


def test_a_site_that_stores_codes_as_numbers_is_refused(files):
    sources = [*files("250.1 250.10 V45"), pd.DataFrame({"y": [0, 1], "icd": [250.1, 410]})]
    with pytest.raises(InputError, match=r"stores 250\.1 as a number"):
        load_sites(sources, ModelSpec("y ~ C(icd)"))


def test_declared_codes_hold_at_a_site_with_no_word(files, pooled):
    model = Model(ModelSpec("y ~ icd", levels={"icd": ["250.10", "250.1", 410]}))
    x = pooled([load_site(*files("250.1 250.10 410.0"), model)])
    np.testing.assert_array_equal(x[:3, 1:], [[1, 0], [0, 0], [0, 1]])


@pytest.mark.parametrize(("codes", "message"), [("250.10", "not among"), ("410 410.0", "holds both")])
def test_an_undeclared_spelling_is_an_error(files, codes, message):
    with pytest.raises(InputError, match=message):
        load_site(*files(codes), Model(ModelSpec("y ~ icd", levels={"icd": [250.1, 410, "V45"]})))


def test_declared_numbers_are_numbers_whatever_the_subset_leaves_out(files, pooled):
    spec = ModelSpec("y ~ icd", levels={"icd": [1, 2]}, subset="icd != 'none'")
    assert list(pooled(load_sites(files("01 02 none"), spec)[1])[:, 1]) == [0, 1, 0, 1]


def test_codes_stay_codes_when_the_subset_takes_their_only_word(files):
    model, _ = load_sites(files("250.1 410 V45"), ModelSpec("y ~ C(icd)", subset="icd != 'V45'"))
    with pytest.raises(InputError, match="not among"):
        Model.from_dict(model.to_dict()).design(*files("250.10"))


@pytest.mark.parametrize(
    ("condition", "expected"),
    [("== '250.1'", [1, 0, 0, 1]), ("%in% c('250.10', 'V45')", [0, 1, 1, 0]), ("== 'V45'", [0, 0, 1, 0])],
)
def test_comparisons_go_by_spelling(files, pooled, condition, expected):
    paths = files("250.1 250.10", "V45 250.1")
    model, rows = load_sites(paths, ModelSpec(f"y ~ I(icd {condition})"))
    assert list(pooled(rows)[pooled(rows, "y") == 0, 1]) == expected
    assert list(Model.from_dict(model.to_dict()).design(paths[0]).x[:2, 1]) == expected[:2]


@pytest.mark.parametrize(
    ("codes", "value", "message"),
    [("0.50 1", "0.5", "leave out the quotes"), ("250.0 V45", "250", "spell them"), ("M F", "1", "numbers")],
)
def test_a_doubtful_comparison_is_an_error(files, codes, value, message):
    with pytest.raises(InputError, match=message):
        load_sites(files(codes), ModelSpec(f"y ~ I(icd == '{value}')"))


def test_single_precision_is_its_decimals(files, pooled):
    single = pd.DataFrame({"y": [0, 1], "icd": np.float32([0.1, 0.3])})
    model, rows = load_sites([single, *files("0.1 0.3")], ModelSpec("y ~ C(icd) + I(icd <= 0.1)"))
    assert model.terms[1:] == ("C(icd)[T.0.3]", "I(icd <= 0.1)")
    np.testing.assert_array_equal(pooled(rows)[:, 1:], [[0, 1], [1, 0]] * 3)
