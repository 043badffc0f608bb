import pytest

from privlogit import InputError, Result
from privlogit.study.site_results import SiteResults

HASHES = {"early": "00", "late": "01", "cut": "02"}


def leave_no_results(results):
    results.decline("early", "too few rows")
    results.decline("late", "too many rounds")
    results.note_iterates("late")
    results.note_iterates("cut")
    assert results.opened == {"late", "cut"}


def test_iterates_with_no_result_outlast_restarts_and_later_refusals(tmp_path):
    leave_no_results(SiteResults(tmp_path, "north", HASHES))
    SiteResults(tmp_path, "north", HASHES).decline("late", "too few rows")
    results = SiteResults(tmp_path, "north", HASHES)
    assert results.opened == {"late", "cut"} and not results.finished and not results.declined
    with pytest.raises(InputError, match="no result, since it was cut short"):
        Result.load(tmp_path / "cut.json")
    with pytest.raises(InputError, match="rehearse in another folder"):
        SiteResults(tmp_path, "north", HASHES, rehearsal=True)


@pytest.mark.parametrize("rehearsal", [False, True])
def test_a_rehearsal_opens_nothing_for_later_runs(tmp_path, rehearsal):
    leave_no_results(SiteResults(tmp_path, "north", HASHES, rehearsal=True))
    assert not SiteResults(tmp_path, "north", HASHES, rehearsal=rehearsal).opened


def test_only_a_result_replaces_one_that_was_saved_outside_a_study(tmp_path):
    (path := tmp_path / "late.json").write_text(text := '{"format": 1, "coef": {}}')
    leave_no_results(SiteResults(tmp_path, "north", HASHES))
    assert path.read_text() == text
