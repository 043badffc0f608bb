"""What a newcomer is told after a common slip, or when a study is run again."""

import json
from functools import partial

import pytest

import privlogit
from privlogit.data.readers import ReadOptions

LEVELS = '[levels]\nward = ["a", "b", "c"]\n'


@pytest.mark.parametrize(
    ("analyses", "advice"),
    [
        ('[analysis]\nname = "a"', "write [[analysis]]"),
        ('[analysis]\nname = "a"\n[analysis]\nname = "b"', "write [[analysis]]"),
        ('[[analysis]]\nname = "a"\n[analysis]\nname = "b"', "write [[analysis]]"),
        ('[[analysis]]\nname = "a"\nl2 = "0.1,1"', "a list to choose among such as [0.1, 1]"),
        ('[[analysis]]\nname = "a"\ndescribe = "age, ward"', 'such as ["age", "sex"]'),
    ],
)
def test_a_slip_in_the_study_file_shows_what_to_write(study, hospitals, analyses, advice):
    trial = study(hospitals(), "format = 2", LEVELS + analyses)
    with pytest.raises(privlogit.InputError) as raised:
        privlogit.check(trial.path, trial.frames["s0"])
    assert advice in str(raised.value)


def test_a_level_in_another_code_page_names_the_encoding(study, hospitals, tmp_path):
    trial = study(hospitals(), tables='[levels]\nward = ["a", "b", "Plzeň"]')
    path = tmp_path / "rows.csv"
    trial.frames["s0"].replace("c", "Plzeň").to_csv(path, index=False, encoding="cp1250")
    with pytest.raises(privlogit.InputError, match=r"Plzeò.*read as \S*1252.*--encoding"):
        privlogit.check(trial.path, path)
    assert privlogit.check(trial.path, path, read_options=ReadOptions(encoding="cp1250")).rows == 150
    trial.frames["s0"].replace("c", "Plzen").to_csv(path, index=False)
    with pytest.raises(privlogit.InputError, match=r"'Plzeň'. Correct the cell.*=VALUE$"):
        privlogit.check(trial.path, path)


def test_a_rerun_says_where_its_result_came_from_and_saves_the_same_file(study, together, hospitals, capsys):
    trial = study(hospitals(), "format = 2", "", "y ~ age")
    first, second = trial.folder / "first", trial.folder / "second"
    together(*trial.parties(s0=trial.party("s0", out=first)))
    together(
        *trial.parties(
            s0=partial(trial.party("s0", out=first), progress=True),
            s1=partial(trial.party("s1", out=second), progress=True),
        )
    )
    said = capsys.readouterr().err
    assert f"reused the results saved in {first}" in said and "received the results saved by s0" in said
    [original] = first.glob("*.json")
    assert (second / original.name).read_bytes() == original.read_bytes()
    assert {"protocol", "folds", "l2_choices"} <= json.loads(original.read_text())["options"].keys()
