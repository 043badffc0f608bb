"""The guards that the sites test together, in secret."""

import numpy as np
import pytest

import privlogit
from privlogit import InputError, PeerError

OTHERS, LEVEL = "min_other_rows_per_term", "min_level_rows"


def holding(frames, counts, column="ward", value="c", otherwise="b"):
    """The frames with just so many rows of one value each."""
    changed = [frame.replace({column: {value: otherwise}}) for frame in frames]
    for frame, count in zip(changed, counts, strict=True):
        frame.loc[: count - 1, column] = value
        frame.loc[:1, "y"] = [0, 1]
    return changed


@pytest.fixture
def tripped(study, together):
    """The guards on which a study of format 2 is refused."""

    def run(frames, tables="", formula="y ~ age + ward"):
        trial = study(
            frames, "format = 2\nmax_rounds = 1", f'[levels]\nward = ["a", "b", "c"]\n{tables}', formula
        )
        outcomes = together(*trial.parties())
        if not isinstance(outcomes[0], Exception):
            return []
        assert isinstance(outcomes[0], PeerError)
        assert all(isinstance(outcome, InputError | PeerError) for outcome in outcomes)
        assert "this site" not in str(outcomes[0]) and "ward" not in str(outcomes[0])
        assert {line["name"] for line in trial.log("s0", "opened")} <= {
            "finished analyses",
            "counts",
            "weights",
            "guards",
        }
        return [guard for guard in (OTHERS, LEVEL) if guard in str(outcomes[0])]

    return run


pytestmark = pytest.mark.filterwarnings("ignore::privlogit.FitWarning")


@pytest.mark.parametrize(
    ("sizes", "guards"), [((900, 39), [OTHERS]), ((20, 900, 19), [OTHERS]), ((900, 40), [])]
)
def test_a_large_site_does_not_make_up_for_the_others(tripped, hospitals, sizes, guards):
    assert tripped(hospitals(sizes)) == guards


@pytest.mark.parametrize(
    ("counts", "guards"),
    [
        ((2, 1, 1), [LEVEL]),
        ((40, 4, 0), [LEVEL]),
        ((4, 2, 2), [LEVEL]),
        ((40, 3, 2), []),
        ((40, 1, 30), []),
        ((0, 5, 0), []),
        ((0, 0, 0), []),
    ],
)
def test_a_level_must_be_common_outside_every_site(tripped, hospitals, counts, guards):
    assert tripped(holding(hospitals(), counts)) == guards


@pytest.mark.slow
def test_a_reference_level_a_crossed_cell_and_a_numeric_code_are_levels(tripped, hospitals):
    assert tripped(holding(hospitals(), (1, 1, 1), value="a")) == [LEVEL]
    assert tripped(holding(hospitals(), (1, 1, 1), value="a"), formula="y ~ ordered(ward)") == [LEVEL]
    assert tripped(hospitals(), formula="y ~ ordered(ward) * age") == []
    coded = [frame.assign(sex=np.where(frame.index < 1, 1, 2)) for frame in hospitals()]
    assert tripped(coded, formula="y ~ ward + sex") == [LEVEL]
    crossed = [
        frame.assign(sex=np.where(frame.index % 2 | (frame.ward == "b"), "m", "f")) for frame in hospitals()
    ]
    crossed[0].loc[0, ["ward", "sex"]] = "b", "f"
    assert tripped(crossed, 'sex = ["f", "m"]', "y ~ ward * sex") == [LEVEL]
    assert tripped(crossed, 'sex = ["f", "m"]', "y ~ ward + sex") == []


def test_zero_turns_a_guard_off(tripped, hospitals):
    assert tripped(holding(hospitals((900, 12)), (1, 1)), f"[guards]\n{OTHERS} = 0\n{LEVEL} = 0") == []


def test_format_1_only_warns(study, together, hospitals):
    with pytest.warns(privlogit.FitWarning, match="work out other sites' rows"):
        results = together(*study(holding(hospitals((200, 30)), (30, 2))).parties())[2:]
    for result in results:
        assert result.verified
        assert [guard in " ".join(result.warnings) for guard in (OTHERS, LEVEL)] == [True, True]


def test_the_servers_are_not_told_that_all_outcomes_are_equal(study, together, hospitals):
    trial = study([frame.assign(y=1) for frame in hospitals()])
    keyholder, aggregator, *sites = together(*trial.parties())
    assert any("only one value" in str(error) for error in sites)
    logs = [(trial.folder / f"{name}.log").read_text() for name in ("keyholder", "aggregator")]
    assert not any("outcome" in text for text in (str(keyholder), str(aggregator), *logs))


@pytest.mark.parametrize("setting", ['precision = "full"', "as_published = true"])
def test_check_says_what_all_the_digits_expose(study, hospitals, setting):
    exposed = privlogit.check(study(hospitals(), setting).path, hospitals()[0])
    assert any("solve those for the other sites' rows" in warning for warning in exposed.warnings)
    assert "iterate (with all its digits)" in str(exposed)
    blurred = privlogit.check(study(hospitals()).path, hospitals()[0])
    assert "iterate (with secret noise)" in str(blurred)
    assert not blurred.warnings
    assert "Nobody learns more" not in str(blurred)
