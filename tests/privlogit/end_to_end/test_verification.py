"""Servers that do not follow the protocol leave the sites with exit status 4, and no estimate."""

import numpy as np
import pytest

from privlogit import PeerError
from privlogit.analyses.fit.messages import CLAIMS, INFORMATION, Openings
from privlogit.analyses.fit.plan import Ending
from privlogit.analyses.fit.scales import CENTRES
from privlogit.analyses.fit.servers import fitting as regression
from privlogit.analyses.fit.servers.optimise import published
from privlogit.analyses.fit.servers.optimise.accelerated import Ascent
from privlogit.analyses.fit.servers.pooled_fit import PooledFit, Stop
from privlogit.network import Network
from privlogit.protocol.messages import SITE_KEY, Notice
from privlogit.secure.blur import WithNoise


@pytest.fixture
def disputed(study, together, hospitals):
    """Run a study, and give what each site's error says."""

    def run(settings=""):
        sites = together(*study(hospitals(), settings).parties())[2:]
        assert all(isinstance(outcome, PeerError) for outcome in sites), sites
        return " ".join(map(str, sites))

    return run


@pytest.fixture
def tamper(monkeypatch):
    """`tamper(server, kind, change)` has that server send `change(site, payload)` for each such message."""

    def install(server, kind, change):
        send = Network.send

        def tampered(network, peer, label, payload):
            if (
                network.name == server
                and label == getattr(kind, "value", kind.name)
                and peer in network.sites
            ):
                payload = change(peer, payload)
            send(network, peer, label, payload)

        monkeypatch.setattr(Network, "send", tampered)

    return install


def flip(payload, bit):
    return (int.from_bytes(payload, "little") ^ 1 << bit).to_bytes(len(payload), "little")


def after_convergence(monkeypatch, act):
    run = Ascent.run
    monkeypatch.setattr(Ascent, "run", lambda ascent, *rest: (run(ascent, *rest), act(ascent._sites))[0])


@pytest.mark.parametrize("precision", ["full", "blurred"])
def test_a_shifted_share_of_the_last_step(disputed, monkeypatch, tamper, precision):
    """The servers go on as if nothing had moved. The shift is about 0.03 standard errors."""
    last = []

    def one_more(sites):
        last.append(True)
        sites._run.show(Openings.STEP, WithNoise(sites.session.zeros(sites.plan.terms, sites.formats.step)))

    after_convergence(monkeypatch, one_more)
    tamper("keyholder", Openings.STEP, lambda site, share: flip(share, 93 + 48) if last else share)
    assert "not the maximum" in disputed(f'precision = "{precision}"')


@pytest.mark.parametrize(
    ("kind", "bit", "cause"), [(Openings.LOGLIK, 50, "log-likelihood"), (Openings.COUNTS, 128, "events")]
)
def test_a_shifted_share_of_another_figure(disputed, tamper, kind, bit, cause):
    tamper("aggregator", kind, lambda site, share: flip(share, bit))
    assert cause in disputed()


@pytest.mark.parametrize("kind", [CENTRES, Openings.STEP, Openings.VARIANCES])
def test_two_sites_are_told_different_things(disputed, tamper, kind):
    tamper("keyholder", kind, lambda site, share: flip(share, 0) if site == "s1" else share)
    assert ("not all told the same" in disputed()) == (
        kind is Openings.VARIANCES
    )  # else the masks fail first


def test_two_sites_are_told_different_endings(disputed, tamper, monkeypatch):
    other, fitted = bytes([list(Ending).index(Ending.OVERFLOW)]), []
    after_convergence(monkeypatch, fitted.append)  # the guard's passes have an ending too, before the fit

    def change(site, ending):
        return other if fitted and site == "s2" else ending

    tamper("aggregator", Notice.ENDING, change)
    assert "disagree on how the fit ended" in disputed()
    fitted.clear()
    tamper("keyholder", Notice.ENDING, change)
    assert "not all told the same" in disputed()


@pytest.mark.parametrize(
    "ending", [Ending.CONVERGED, Ending.SEPARATION, Ending.COMPLETE_SEPARATION, Ending.ROUND_LIMIT]
)
def test_servers_that_stop_early(disputed, monkeypatch, ending):
    count = PooledFit._count_round

    # Two noisy steps can land, by chance, within the wider tolerance of a separated fit.
    last = 0 if ending is Ending.SEPARATION else 2

    def stop(sites):
        if sites.rounds == last:
            raise Stop(Ending.ROUND_LIMIT)
        count(sites)

    optimise = regression.optimise
    monkeypatch.setattr(regression, "optimise", lambda *arguments: (optimise(*arguments), ending)[1])
    monkeypatch.setattr(PooledFit, "_count_round", stop)
    assert "verif" in disputed()


def test_servers_that_stop_the_papers_iteration_early(disputed, monkeypatch):
    monkeypatch.setattr(published, "PUBLISHED_TOLERANCE", 1e-2)
    assert "had not reached the end" in disputed("as_published = true")


def test_servers_that_skip_the_fit(disputed, monkeypatch):
    monkeypatch.setattr(regression, "_maximise", lambda *arguments: Ending.CONVERGED)
    assert "verif" in disputed()


@pytest.mark.parametrize(("kind", "cause"), [(SITE_KEY, "not signed"), (CLAIMS, "altered")])
def test_an_aggregator_that_alters_a_letter(disputed, tamper, kind, cause):
    tamper("aggregator", kind, lambda site, bundle: flip(bundle, 8 * 20))
    assert cause in disputed()


def test_the_command_writes_nothing_and_exits_with_4(study, together, hospitals, start, tamper):
    tamper("aggregator", Openings.LOGLIK, lambda site, share: flip(share, 50))
    trial = study(hospitals())
    process = start(*trial.words("s0"))
    outcomes = together(*(trial.party(name) for name in trial.names if name != "s0"))
    out, err = process.communicate()
    assert (process.returncode, out) == (4, "")
    assert "no result" in err
    assert not (trial.folder / "s0.json").exists()
    assert all(isinstance(outcome, PeerError) for outcome in outcomes)


def test_the_check_shows_no_digit_of_the_gradient(study, together, hospitals, monkeypatch):
    from privlogit.run.site_link import SiteLink

    seen, add_up = [], SiteLink.add_up

    def watch(peers, message, *rest):
        totals = add_up(peers, message, *rest)
        seen.extend(totals if message is CLAIMS else ())
        return totals

    monkeypatch.setattr(SiteLink, "add_up", watch)
    assert all(result.verified for result in together(*study(hospitals()).parties())[2:])
    assert set(seen) <= {-3, -2, -1, 0}
    assert np.mean(seen) < 0


def test_the_pooled_information_does_not_end_in_zeros(study, together, hospitals, monkeypatch):
    """Floats that were only scaled would end in about 20, and the more the larger the smallest site."""
    from privlogit.run.site_link import SiteLink

    others, add_up = [], SiteLink.add_up

    def watch(link, message, own, *rest):
        totals = add_up(link, message, own, *rest)
        if message is INFORMATION:
            others.extend(total - part for total, part in zip(totals, own, strict=True))
        return totals

    monkeypatch.setattr(SiteLink, "add_up", watch)
    assert all(result.verified for result in together(*study(hospitals()).parties())[2:])
    assert np.median([(total & -total).bit_length() - 1 for total in others]) < 8
