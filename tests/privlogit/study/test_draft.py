import re
import tomllib

import pytest

from gc_engine.transport.identity import Certificate, Identity
from privlogit.analyses.fit.options import Options
from privlogit.errors import InputError
from privlogit.guard.limits import Guards
from privlogit.study.reader import load_study

SERVERS = ("--keyholder", "127.0.0.1:7001", "keyholder.crt", "--aggregator", "[::1]:7002", "aggregator.crt")


def only(study):
    [analysis] = study.analyses.values()
    return analysis


@pytest.fixture
def draft(run_command, folder, monkeypatch):
    monkeypatch.chdir(folder)

    def run(formula, *words, path="heart.toml", sites=("north.crt", "St Mary's=south.crt")):
        assert run_command("draft", path, "--formula", formula, *SERVERS, "--sites", *sites, *words) == 0
        return folder / path

    return run


def test_a_draft_loads_with_the_defaults_that_it_shows(draft, folder):
    (folder / "elsewhere").mkdir()
    path = draft("y ~ age + C(cp)", "--levels", "cp=4, 1,02", "--weights", "w", path="elsewhere/heart.toml")
    study = load_study(path)
    assert (study.name, only(study).options, study.guards) == (
        "heart",
        Options(precision="blurred"),
        Guards(),
    )
    assert (only(study).model.spec.weights, list(only(study).model.spec.levels["cp"])) == ("w", [4, 1, "02"])
    assert study.roster.sites["St Mary's"] == Certificate.load("south.crt")
    text = path.read_text()
    assert f'# {Certificate.load("north.crt").fingerprint}\nnorth = "../north.crt"' in text
    uncommented, count = re.subn(r"(?m)^# (\w+ = )", r"\1", text)
    path.write_text(uncommented)
    assert count == 5 and load_study(path).agreement() == study.agreement()


def test_a_sample_supplies_predictors_levels_and_the_event(draft, folder):
    (folder / "sample.csv").write_text("state,age,care unit\nill,50,b\nwell,61,a\nill,47,c\nwell,38,a\n")
    study = load_study(draft("state ~ .", "--sample", "sample.csv", "--event", "ill"))
    assert only(study).model.terms == ("Intercept", "age", "care unit[T.b]", "care unit[T.c]")
    assert only(study).model.event == "ill"


def test_a_subset_and_text_codes_reach_the_study(draft):
    study = load_study(draft("y ~ icd", "--subset", "sex == 'f'", "--levels", "icd=250,250.0"))
    assert (only(study).model.spec.subset, only(study).model.terms[1]) == ("sex == 'f'", "icd[T.250.0]")


def test_the_family_and_the_errors_reach_the_study(draft):
    study = load_study(
        draft("y ~ x + site()", "--family=gamma", "--link=log", "--cluster=id", "--term-tests")
    )
    assert (only(study).model.family.name, only(study).model.family.link, only(study).model.spec.cluster) == (
        "gamma",
        "log",
        "id",
    )
    assert only(study).options.robust and only(study).options.term_tests
    assert only(study).model.terms[-1] == "site()[T.north]"
    assert only(load_study(draft("y ~ x", "--se=robust", path="other.toml"))).options.robust


def test_a_sample_supplies_the_status_and_gives_its_warnings(draft, folder, capsys):
    (folder / "sample.csv").write_text("t,s,ward\n5,1,icu\n3,2,unknown\n8,2,icu\n1,1,unknown\n")
    study = load_study(draft("Surv(t, s) ~ .", "--family", "cox", "--sample", "sample.csv"))
    assert (only(study).model.event, only(study).model.spec.levels["s"]) == (2, (1, 2))
    assert "warning: column 'ward' holds 'unknown'" in capsys.readouterr().err


def test_a_range_is_written_into_the_file(draft):
    study = load_study(draft("y ~ x", "--ranges", "x=0.5,inf"))
    assert study.reading.ranges == (("x", (0.5, float("inf"))),)


def test_unknown_levels_are_left_to_fill_in(draft, capsys):
    path = draft("y ~ C(cp)")
    assert "fill in the levels of cp" in capsys.readouterr().err
    with pytest.raises(InputError, match="'cp' must have between 2"):
        load_study(path)
    path.write_text(path.read_text().replace("cp = []", "cp = [1, 2]"))
    assert only(load_study(path)).model.terms == ("Intercept", "C(cp)[T.2]")


def test_awkward_text_cannot_add_settings(draft, folder):
    level = 'x"]\ncovariance = true\n\x7f\x1b\\ {format} 🫀'
    quoted = level.replace('"', '""')
    (folder / "sample.csv").write_text(f'y,a.b\n1,"{quoted}"\n0,plain\n', encoding="utf-8")
    document = tomllib.loads(draft("y ~ .", "--sample", "sample.csv").read_text(encoding="utf-8"))
    assert document["levels"] == {"a.b": ["plain", level]}
    assert "covariance" not in document


@pytest.mark.parametrize(
    ("formula", "words", "cause"),
    [
        ("y ~ scale(a)", (), "scale"),
        ("y ~ .", (), "must name its predictors"),
        ("y ~ a", ("--levels", "a"), "COLUMN=A,B,C"),
        ("y ~ a", ("--name", "two\nlines"), "one line"),
        ("y ~ a", ("--sites", "north=west.crt"), "'north' is taken"),
        ("y ~ a", ("--sites", "east=north.crt"), "cannot share a key"),
        ("y ~ a", ("--sites", "west.key"), "not a PEM certificate"),
    ],
)
def test_a_mistake_writes_nothing(draft, folder, formula, words, cause):
    with pytest.raises(InputError, match=cause):
        draft(formula, *words)
    assert not list(folder.glob("*.toml"))


def test_a_study_file_is_never_overwritten(draft):
    path = draft("y ~ a")
    with pytest.raises(InputError, match="already exists"):
        draft("y ~ b")
    assert only(load_study(path)).model.formula == "y ~ a"


@pytest.mark.posix
def test_the_identity_command(run_command, tmp_path, capsys):
    assert run_command("identity", "east", "--out", tmp_path / "keys") == 0
    key = tmp_path / "keys" / "east.key"
    secret, printed = key.read_text(), capsys.readouterr()
    assert key.stat().st_mode & 0o777 == 0o600
    assert Identity.load(key).certificate.fingerprint in printed.out
    assert secret.splitlines()[1] not in printed.out + printed.err
    with pytest.raises(InputError, match="never overwritten"):
        run_command("identity", "east", "--out", key.parent)
    assert key.read_text() == secret


def test_a_draft_keeps_the_missing_values_and_names_that_its_sample_needed(draft, folder):
    (folder / "sample.csv").write_text("y,Station\n1,a\n0,b\n1,k. A.\n")
    flags = "--rename", "Station=ward", "--missing-in", "ward=k. A."
    study = load_study(draft("y ~ ward", "--sample", "sample.csv", *flags))
    assert only(study).model.terms == ("Intercept", "ward[T.b]")
    assert (study.reading.rename, study.reading.missing_in) == ((("Station", "ward"),), (("ward", "k. A."),))
