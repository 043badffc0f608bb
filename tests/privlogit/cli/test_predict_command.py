import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from privlogit.errors import InputError


@pytest.fixture
def files(result, cohort, tmp_path):
    result.save(tmp_path / "fit.json")
    rows = cohort.drop(columns="y").head(5)
    rows.assign(age=rows.age.mask(rows.index == 2)).to_csv(
        tmp_path / "new.csv", sep=";", decimal=",", index=False
    )
    return tmp_path / "fit.json", tmp_path / "new.csv"


def test_one_line_for_each_row(run_command, files, reference, capfd):
    assert run_command("predict", *files) == 0
    out, err = capfd.readouterr()
    table = pd.read_csv(io.StringIO(out))
    assert table["line"].tolist() == [2, 3, 4, 5, 6]
    assert_allclose(table["probability"], reference.fittedvalues[:5].mask(table.index == 2), rtol=1e-12)
    assert "no prediction for 1 of 5 rows" in err and "blank" not in err


def test_blank_rows_never_shift_predictions_silently(run_command, files, reference, capfd):
    header, first, second, *_ = files[1].read_text().splitlines()
    files[1].write_text(f"{header}\n{first}\n;;\n\n{second}\n")
    run_command("predict", *files)
    out, err = capfd.readouterr()
    table = pd.read_csv(io.StringIO(out))
    assert table["line"].tolist() == [2, 5] and "match by the line column" in err
    assert_allclose(table["probability"], reference.fittedvalues[:2])


@pytest.mark.parametrize(
    ("suffix", "writer", "first"), [("parquet", "to_parquet", 1), ("xlsx", "to_excel", 2)]
)
def test_other_files_are_numbered_by_row(run_command, files, cohort, capfd, suffix, writer, first):
    path = files[1].with_suffix(f".{suffix}")
    getattr(cohort.head(2), writer)(path, index=False)
    run_command("predict", files[0], path)
    assert pd.read_csv(io.StringIO(capfd.readouterr().out))["row"].tolist() == [first, first + 1]


def test_a_folder_of_parquet_files_is_numbered_throughout(run_command, files, cohort, tmp_path, capfd):
    (tmp_path / "parts").mkdir()
    for part in "ab":
        cohort.head(2).to_parquet(tmp_path / "parts" / f"{part}.parquet")
    run_command("predict", files[0], tmp_path / "parts")
    assert pd.read_csv(io.StringIO(capfd.readouterr().out))["row"].tolist() == [1, 2, 3, 4]


def test_log_odds_to_a_file(run_command, files, reference, tmp_path, capfd):
    run_command("predict", *files, "--link", "--out", tmp_path / "out.csv")
    probability = reference.fittedvalues[0]
    assert pd.read_csv(tmp_path / "out.csv").log_odds[0] == pytest.approx(reference.family.link(probability))
    assert capfd.readouterr().out == ""


def test_mistakes_lose_nothing(run_command, files):
    before = files[1].read_bytes()
    with pytest.raises(InputError, match="also an input"):
        run_command("predict", *files, "--out", files[1])
    with pytest.raises(InputError, match="not a result file"):
        run_command("predict", *reversed(files))
    assert files[1].read_bytes() == before
