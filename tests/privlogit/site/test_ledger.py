import pytest

from privlogit import InputError, Result
from privlogit.site.ledger import Ledger

STAMPS = {"early": "00", "late": "01", "cut": "02"}


def leave_no_results(ledger):
    ledger.decline("early", "too few rows")
    ledger.decline("late", "too many rounds")
    ledger.note_iterates("late")
    ledger.note_iterates("cut")
    assert ledger.opened == {"late", "cut"}


def test_iterates_with_no_result_outlast_restarts_and_later_refusals(tmp_path):
    leave_no_results(Ledger(tmp_path, "north", STAMPS))
    Ledger(tmp_path, "north", STAMPS).decline("late", "too few rows")
    ledger = Ledger(tmp_path, "north", STAMPS)
    assert ledger.opened == {"late", "cut"} and not ledger.outcomes
    with pytest.raises(InputError, match="no result, since it was cut short"):
        Result.load(tmp_path / "cut.json")
    with pytest.raises(InputError, match="rehearse in another folder"):
        Ledger(tmp_path, "north", STAMPS, rehearsal=True)


@pytest.mark.parametrize("rehearsal", [False, True])
def test_a_rehearsal_opens_nothing_for_later_runs(tmp_path, rehearsal):
    leave_no_results(Ledger(tmp_path, "north", STAMPS, rehearsal=True))
    assert not Ledger(tmp_path, "north", STAMPS, rehearsal=rehearsal).opened
