import json

import numpy as np
import pytest

from privlogit.errors import InputError
from privlogit.network import Refusal
from privlogit.site.checkpoint import ONLY_FIT, Checkpoint

TERMS = ["Intercept", "age"]


@pytest.fixture
def path(tmp_path):
    """The file of a study that was cut short in its second meeting, after three rounds and one of a fold."""
    checkpoint = Checkpoint(path := tmp_path / "file", "trial", "settings", TERMS)
    checkpoint.require_rows("rows")
    checkpoint.begin(2)
    for coef in (None, np.array([0.1, -2.0]), np.array([np.nan, 1.0])):
        checkpoint.fit(ONLY_FIT, TERMS, 9).keep(coef)
    checkpoint.fit("fold", TERMS, 9).keep(np.array([3.0, 4.0]))
    return path


def test_each_fit_goes_on_counting_from_its_own_coefficients(path):
    checkpoint = Checkpoint(path, "trial", "settings", TERMS)
    whole, fold = (checkpoint.fit(label, TERMS[::-1], 4) for label in (ONLY_FIT, "fold"))
    assert (checkpoint.meetings, list(whole.saved), list(fold.saved)) == (2, [-2, 0.1], [4, 3])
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
    fit = checkpoint.fit(ONLY_FIT, TERMS, 1)
    fit.keep(None)
    assert (checkpoint.meetings, list(fit.saved)) == (0, [0.1, -2])


def test_a_copy_that_was_turned_away_leaves_the_file_alone(path):
    before = path.read_text()
    Checkpoint(path, "trial", "settings", TERMS, warn=print).end(finished=False)
    assert path.read_text() == before


@pytest.mark.parametrize(
    "change", [{"rounds": -1}, {"meetings": "2"}, {"fits": {"fold": 1}}, {"iterate": {"x": 1}}, {"format": 2}]
)
def test_a_damaged_file_is_refused_and_kept(path, change):
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match="cannot restart"):
        Checkpoint(path, "trial", "settings", TERMS)
    assert path.read_text() == text
