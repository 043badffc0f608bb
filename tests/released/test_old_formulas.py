"""A result of release 0.1.0 predicts as it did, though parts of its formula would now mean something else."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import privlogit

FILES = Path(__file__).parent / "files"
RECORDS = [json.loads(line) for line in (FILES / "models.jsonl").read_text().splitlines()]


def write_result(path, model):
    """Write a stored result with this model in place of its own."""
    coef = {term: math.sin(number) for number, term in enumerate(model["terms"], start=1)}
    document = json.loads((FILES / "transforms.json").read_text())
    document |= {"model": model, "coef": coef, "se": dict.fromkeys(coef, 1.0)}
    path.write_text(json.dumps(document))


@pytest.mark.parametrize("record", RECORDS)
def test_the_terms_and_predictions_are_the_same_when_loaded_and_when_saved_again(record, tmp_path):
    write_result(tmp_path / "old.json", record["model"])
    loaded = privlogit.Result.load(tmp_path / "old.json")
    loaded.save(tmp_path / "again.json")
    again = privlogit.Result.load(tmp_path / "again.json")
    expected = np.array(record["predicted"], dtype=float)
    as_text = pd.read_csv(FILES / "models.csv", dtype=str)
    for result, rows in ((loaded, FILES / "models.csv"), (again, as_text)):
        assert list(result.params.index) == record["model"]["terms"]
        np.testing.assert_allclose(result.predict(rows, link=True), expected, atol=1e-7)
