"""Dates, durations and factors in a file that R wrote, against R's own model matrix."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from privlogit.data.loading.sites import load_sites
from privlogit.data.model import Model
from privlogit.data.readers import ReadOptions
from privlogit.errors import InputError
from privlogit.formula.spec import ModelSpec

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")

CASES = [
    "start",
    "I(end - start)",
    "I(as.numeric(end - start) / 365.25)",
    "difftime(end, start, units = 'weeks')",
    "difftime(end, '2020-01-01', units = 'days')",
    "difftime(left, arrived, units = 'hours')",
    "difftime(pmin(left, arrived + 360000), arrived, units = 'mins')",
    "as.numeric(left - arrived, units = 'days')",
    "as.numeric(arrived)",
    "as.numeric(arrived + weeks)",
    "I(arrived >= '2021-03-23')",
    "weeks",
    "as.numeric(hours)",
    "as.numeric(weeks, units = 'days')",
    "I(weeks + hours)",
    "I(end - start - weeks)",
    "I(2 * weeks > hours)",
    "I(weeks > 4)",
    "as.numeric(hours / 2, units = 'days')",
    "I(start + weeks < end)",
    "I(pmin(death, end) - start)",
    "I(pmin(death, end, na.rm = TRUE) - start)",
    "I(pmax(death, end, start + 30, na.rm = TRUE) > '2020-08-01')",
    "grade",
    "ordered(grade)",
    "as.numeric(grade)",
    "as.numeric(as.character(dose))",
    "smoking",
    "region",
    "I(region == 'NA')",
    "factor(ward)",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    (folder / "cases.txt").write_text("\n".join(CASES) + "\n")
    subprocess.run(["Rscript", Path(__file__).with_name("typed_columns.R"), folder], check=True)
    return folder


@pytest.mark.parametrize("right", CASES)
def test_the_rows_of_a_fit_and_of_its_saved_model_are_r_s(folder, right):
    expected = np.loadtxt(folder / f"{CASES.index(right) + 1}.txt")[:, 1:]
    model, (rows,) = load_sites([folder / "frame.rds"], ModelSpec(f"y ~ {right}"))
    np.testing.assert_allclose(rows.whole().x[:, 1:], expected, rtol=1e-12, atol=1e-9)
    saved = Model.from_dict(model.to_dict())
    np.testing.assert_allclose(saved.design(folder / "frame.rds").x[:, 1:], expected, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("ward", r"contrasts stored with it.* factor\(ward\)"),
        ("as.numeric(dose)", r"as.numeric\(as.character\(dose\)\)"),
        ("stay", "'stay' is a lubridate Period"),
        ("odd", "R class 'times'.* --plain 'odd'"),
        ("log(as.numeric(weeks))", "holds weeks at .*frame.rds, and days at .*other.rds"),
        ("lab", "the unit is 'mg/dl'.* the unit is 'mmol/l'"),
    ],
)
def test_an_attribute_that_changes_the_meaning_is_refused(folder, right, message):
    with pytest.raises(InputError, match=message):
        load_sites([folder / "frame.rds", folder / "other.rds"], ModelSpec(f"y ~ {right}"))


def test_a_named_unit_or_a_plain_column_settles_it(folder):
    spec = ModelSpec("y ~ as.numeric(weeks, units = 'days') + odd + lab")
    files, options = [folder / "frame.rds", folder / "other.rds"], ReadOptions(plain=["odd", "lab"])
    first, second = load_sites(files, spec, read_options=options)[1]
    np.testing.assert_array_equal(first.whole().x, second.whole().x)
