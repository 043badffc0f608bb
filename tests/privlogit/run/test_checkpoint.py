import json

import numpy as np
import pytest

from privlogit.errors import InputError
from privlogit.network import Refusal
from privlogit.run.checkpoint import Checkpoint

TERMS = {"model": ["Intercept", "age"]}


@pytest.fixture
def path(tmp_path):
    """The file of a study that was cut short in its second meeting, after three rounds and one of a fold."""
    checkpoint = Checkpoint(path := tmp_path / "file", "trial", "settings", TERMS)
    checkpoint.require_rows("rows")
    checkpoint.begin(2)
    whole = checkpoint.fit("model", 9)
    fold = whole.part("fold")
    assert whole.resume() is None and fold.resume() is None
    for coef in (None, np.array([0.1, -2.0]), np.array([np.nan, 1.0])):
        whole.keep(coef)
    fold.keep(np.array([3.0, 4.0]))
    return path


@pytest.mark.parametrize("at_the_top", [False, True])
def test_each_fit_goes_on_counting_from_its_own_coefficients(path, at_the_top):
    if at_the_top:  # as 0.2.0 kept the fit of a study of one formula
        document = json.loads(path.read_text())
        fits = document.pop("fits")
        path.write_text(json.dumps(document | fits["model"] | {"fits": {": fold": fits["model: fold"]}}))
    checkpoint = Checkpoint(path, "trial", "settings", {"model": ["age", "Intercept"]})
    whole = checkpoint.fit("model", 4)
    fold = whole.part("fold")
    assert (checkpoint.meetings, list(whole.resume()), list(fold.resume())) == (2, [-2, 0.1], [4, 3])
    for fit in (whole, fold, fold, fold):
        fit.keep(None)
    for fit in (whole, fold):
        with pytest.raises(Refusal, match="4 rounds"):
            fit.keep(None)
    with pytest.raises(InputError, match="rows have changed"):
        checkpoint.require_rows("other rows")


@pytest.mark.parametrize("ended", [True, False])
def test_another_study_of_the_same_terms_takes_only_the_coefficients(path, ended):
    if ended:
        earlier = Checkpoint(path, "trial", "settings", TERMS)
        earlier.begin(3)
        earlier.end(finished=False)
    checkpoint = Checkpoint(path, "trial", "settings" if ended else "another penalty", TERMS)
    checkpoint.require_rows("other rows")
    fit = checkpoint.fit("model", 1)
    saved = fit.resume()
    fit.keep(None)
    assert (checkpoint.meetings, list(saved)) == (0, [0.1, -2])


def test_a_copy_that_was_turned_away_leaves_the_file_alone(path):
    before = path.read_text()
    Checkpoint(path, "trial", "settings", TERMS, warn=print).end(finished=False)
    assert path.read_text() == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fits": {"model": {"rounds": -1}}}, "fits.model.rounds must be a whole number"),
        ({"meetings": "2"}, "meetings must be a whole number"),
        ({"fits": {"fold": 1}}, "fits.fold must be a table"),
        ({"iterate": {"x": 1}}, "another formula"),
        ({"format": 2}, "upgrade"),
    ],
)
def test_a_damaged_file_is_refused_and_kept(path, change, cause):
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"cannot restart.*{cause}"):
        Checkpoint(path, "trial", "settings", TERMS)
    assert path.read_text() == text
