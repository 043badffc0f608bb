"""`privlogit reach`, proxies, and certificates that are out of date."""

import datetime
import socket

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization

import privlogit
from gc_engine.transport import Address
from privlogit.cli import main
from privlogit.network import AGGREGATOR, KEYHOLDER
from privlogit.network.audit import AuditLog


def steps(trial, study=None, name="s0", **keywords):
    calls = privlogit.reach(study or trial.path, trial.folder / f"{name}.key", **keywords)
    return [call.failed for call in calls.values()]


def redate(trial, name, first_year, last_year):
    key = serialization.load_pem_private_key((trial.folder / f"{name}.key").read_bytes(), None)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    dates = (datetime.datetime(year, 1, 1) for year in (first_year, last_year))
    certificate = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *dates).sign(key, None)
    (trial.folder / f"{name}.crt").write_bytes(certificate.public_bytes(serialization.Encoding.PEM))


@pytest.mark.slow
def test_test_calls_disturb_neither_a_waiting_study_nor_a_running_one(
    study, together, hospitals, assert_pooled, monkeypatch
):
    trial, during = study(hospitals()), []
    privlogit.identity("stranger", trial.folder)

    def last_site():
        while steps(trial) != [None, None]:
            pass
        assert steps(trial, name="s2") == [None, None] and steps(trial, name=AGGREGATOR) == [None]
        assert steps(trial, trial.variant("age + ward", "ward + age")) == ["study"] * 2
        assert steps(trial, trial.variant("keyholder.crt", "stranger.crt")) == ["certificate", "study"]
        assert steps(trial, trial.variant("s0.crt", "stranger.crt"), "stranger") == ["certificate"] * 2
        return trial.party("s2")()

    def opened(log, name, *rest):
        if name == "aliased terms" and log._party == "s0":
            during.append(steps(trial))

    monkeypatch.setattr(AuditLog, "opened", opened)
    result = together(*trial.parties(s2=last_site))[-1]
    assert_pooled(result.params, result.bse, hospitals(), blurred=True)
    assert during == [[None, None]]
    assert len(trial.log(KEYHOLDER, "started")) == 1 and not trial.log(KEYHOLDER, "left")
    assert {line["peer"] for line in trial.log(KEYHOLDER, "probed")} == {"s0", "s2", AGGREGATOR}


def test_the_command_names_the_step(study, hospitals, capsys, monkeypatch, free_address):
    trial = study(hospitals(), "timeout = 0.3")
    words = ["reach", str(trial.path), "--key", str(trial.folder / "s0.key")]
    with socket.create_server(Address.parse(trial.addresses[KEYHOLDER])):
        assert main(words) == 4
    first, second, *advice = capsys.readouterr().out.splitlines()
    assert first.startswith("keyholder at") and "'answer'" in first and "frozen" in first
    assert second.startswith("aggregator at") and "'port': connection refused" in second and len(advice) == 2

    monkeypatch.setenv("HTTPS_PROXY", f"http://ann:hunter2@{free_address()}")
    assert main(words) == 4
    out, err = capsys.readouterr()
    assert out.count("'proxy': the proxy http://127.0.0.1") == 2 and "hunter2" not in out + err

    def unknown(*ignored):
        raise socket.gaierror(socket.EAI_NONAME, "unknown")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert steps(trial) == ["proxy"] * 2 and steps(trial, proxy="none") == ["name"] * 2
    with pytest.raises(privlogit.InputError, match="calls nobody"):
        steps(trial, name=KEYHOLDER)


@pytest.mark.parametrize("word", ["--proxy=http://ann:hunter2 x@gate:1", "ann:hunter2@gate:1"])
def test_a_usage_error_does_not_quote_a_password(capsys, word):
    with pytest.raises(SystemExit):
        main(["serve", "study.toml", "--key", "a.key", word])
    err = capsys.readouterr().err
    assert "@gate:1" in err and "hunter2" not in err


@pytest.mark.parametrize("owner", [KEYHOLDER, "s1"])
@pytest.mark.parametrize(
    ("years", "words"), [((2001, 2002), "expired on 2002-01-01"), ((2901, 2902), "is not valid until 2901")]
)
def test_a_certificate_out_of_date_is_named_by_all(study, together, hospitals, owner, years, words):
    trial = study(hospitals())
    redate(trial, owner, *years)
    for name, error in zip(trial.names, together(*trial.parties()), strict=True):
        assert isinstance(error, privlogit.InputError if name == owner else privlogit.PeerError)
        assert f"the certificate of {owner} {words}" in str(error)
    assert steps(trial) == ["certificate"] * 2
    assert words in privlogit.check(trial.path, hospitals()[0]).warnings[0]


@pytest.mark.slow
def test_a_site_mends_its_proxys_password_while_the_others_wait(
    study, together, hospitals, web_proxy, assert_pooled
):
    trial = study(hospitals())
    http, socks = (web_proxy(scheme, ("ann", "hunter2")) for scheme in ("http", "socks5"))

    def twice():
        with pytest.raises(privlogit.PeerError, match="rejects the user or password"):
            trial.party("s0", proxy=f"http://ann:hunter3@{http}")()
        return trial.party("s0", proxy=f"http://ann:hunter2@{http}")()

    outcomes = together(*trial.parties(s0=twice, s1=trial.party("s1", proxy=f"socks5://ann:hunter2@{socks}")))
    assert_pooled(outcomes[2].params, outcomes[2].bse, hospitals(), blurred=True)
    assert not any(b"hunter" in path.read_bytes() for path in trial.folder.rglob("*") if path.is_file())


@pytest.mark.slow
def test_a_fit_on_one_machine_uses_no_proxy(hospitals, monkeypatch, free_address):
    monkeypatch.setenv("HTTPS_PROXY", free_address())
    assert privlogit.fit("y ~ age", hospitals(), progress=False).converged
