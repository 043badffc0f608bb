"""Parties that drop out, before the start and after it."""

import collections
import queue
import random
import socket
import threading
import time

import pytest

from gc_engine.errors import PeerError
from privlogit.errors import InputError, Shutdown
from privlogit.network import Dispute, Refusal
from privlogit.network.calls import Calls
from privlogit.network.failure import Failure, MeetingHistory

ALL_WELL = {"keyholder": None, "aggregator": None, "north": 14, "south": 14, "west": 14}
LINKS = [("south", "keyholder"), ("south", "aggregator"), ("aggregator", "keyholder")]


class Lines:
    """A party's progress, which a test can wait for."""

    def __init__(self):
        self._queue = queue.SimpleQueue()
        self.put = self._queue.put

    def wait_for(self, words):
        while words not in (line := self._queue.get(timeout=30)):
            pass
        return line


def upset(role, culprit, action, times=1):
    """At the first meetings `culprit` calls `action`, and nobody finishes. `.meetings` counts by party."""

    def play(network):
        play.meetings[network.name] += 1
        if network.name == culprit and play.meetings[culprit] <= times:
            while any(play.meetings[name] < play.meetings[culprit] for name in network.certificates):
                time.sleep(0.005)  # a party that has not started yet would just dial again
            action(network)
            network.receive("keyholder" if culprit != "keyholder" else "north", {"total": 4, "name": 0})
        return role(network)

    play.meetings = collections.Counter()
    return play


def throw(error):
    def action(*ignored):
        raise error

    return action


@pytest.mark.parametrize(("caller", "server"), LINKS)
def test_a_link_cut_before_the_start_is_dialled_again(consortium, add_up, proxy, caller, server):
    study, lines = consortium(), Lines()
    cable = study.cable(proxy, caller, server)

    def west():
        lines.wait_for("waiting for west")
        cable.cut()
        lines.wait_for(f"{caller} is gone")
        return study.play("west", add_up)

    watched = {server: lambda: study.play(server, add_up, progress=lines.put)}
    assert study.run(add_up, west=west, **watched) == ALL_WELL


@pytest.mark.parametrize(
    ("leaver", "error"), [("south", KeyboardInterrupt), ("keyholder", Shutdown), ("aggregator", InputError)]
)
def test_a_party_that_stops_before_the_start_can_start_again(consortium, add_up, leaver, error):
    study, lines, left = consortium(), Lines(), threading.Event()

    def stop_when_only_west_is_missing(line):
        if line == "waiting for west":
            raise error

    def twice():
        with pytest.raises(error):
            study.attend(leaver, add_up, progress=stop_when_only_west_is_missing)
        left.set()
        return study.play(leaver, add_up)

    outcomes = study.run(
        add_up,
        west=lambda: left.wait(30) and study.play("west", add_up),
        north=lambda: study.play("north", add_up, progress=lines.put),
        **{leaver: twice},
    )
    assert outcomes == ALL_WELL
    assert lines.wait_for("waiting for")


@pytest.mark.slow
def test_a_site_that_lost_power_is_not_taken_for_a_second_copy(consortium, add_up, proxy):
    study, lines = consortium(timeout=20), Lines()
    cables = [study.cable(proxy, "south", server) for server in study.names[:2]]

    def cut_the_power(line):
        if line == "waiting for west":
            for cable in cables:
                cable.stall()
            raise Shutdown

    def south():
        with pytest.raises(Shutdown):
            study.play("south", add_up, progress=cut_the_power)
        del study.rosters["south"]
        return study.play("south", add_up, progress=lines.put)

    def west():
        lines.wait_for("waiting for west")
        return study.play("west", add_up)

    assert study.run(add_up, south=south, west=west) == ALL_WELL


@pytest.mark.slow
def test_a_frozen_server_is_called_so(consortium, add_up):
    study, lines = consortium(timeout=5), Lines()
    study.listeners["keyholder"].listen()

    def progress(line):
        lines.put(line)
        if "(" in line:
            raise Shutdown

    with pytest.raises(Shutdown):
        study.play("north", add_up, progress=progress)
    assert lines.wait_for("frozen").startswith("waiting for keyholder (it takes the call but stays silent")


@pytest.mark.parametrize(("caller", "server"), LINKS)
@pytest.mark.parametrize("how", ["cut", pytest.param("strand", marks=pytest.mark.slow)])
def test_all_meet_again_after_a_link_is_lost(consortium, add_up, proxy, caller, server, how):
    study = consortium(timeout=30 if how == "cut" else 3)
    cable = study.cable(proxy, caller, server)
    role = upset(add_up, "north", lambda network: getattr(cable, how)(), 2 if how == "cut" else 1)
    assert study.run_resuming(role) == ALL_WELL
    assert role.meetings["north"] == (3 if how == "cut" else 2)


@pytest.mark.parametrize("end", [0, 1])
def test_a_link_that_closes_in_one_direction_is_not_taken_for_tampering(consortium, add_up, proxy, end):
    study = consortium()
    cable = study.cable(proxy, "south", "aggregator")
    role = upset(add_up, "north", lambda network: cable._sockets[end - 2].shutdown(socket.SHUT_WR))
    assert study.run_resuming(role) == ALL_WELL


@pytest.mark.slow
def test_all_meet_again_after_the_bulk_channel_alone_is_lost(consortium, add_up, proxy):
    study = consortium(timeout=3)
    study.cable(proxy, "aggregator", "keyholder").damage("truncate", "up", 50_000, connection=1)

    def role(network):
        if network.name == "aggregator":
            network.bulk.send(2, bytes(100_000))
        elif network.name == "keyholder":
            network.bulk.receive(2, 100_000)
        return add_up(network)

    assert study.run_resuming(role) == ALL_WELL


@pytest.mark.parametrize("party", ["keyholder", "aggregator", "south"])
def test_a_party_that_is_shut_down_is_waited_for_and_learns_the_count(consortium, add_up, party):
    study, history = consortium(), MeetingHistory()
    role = upset(add_up, party, throw(Shutdown))

    def twice():
        with pytest.raises(Shutdown):
            study.attend(party, role)
        return study.attend(party, role, history=history)

    assert study.run_resuming(role, **{party: twice}) == ALL_WELL
    assert history.meetings == 2


@pytest.mark.slow
def test_a_party_that_does_not_come_back_is_named(consortium, add_up):
    outcomes = consortium(timeout=1.5).run_resuming(upset(add_up, "south", throw(Shutdown)))
    assert isinstance(outcomes.pop("south"), Shutdown)
    for error in outcomes.values():
        assert error.peer == "south" and "south was shut down; it did not come back in time" in str(error)


@pytest.mark.parametrize("cut_first", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("culprit", "error", "words"),
    [
        ("south", Refusal("too many rounds"), "refused to go on: too many rounds"),
        ("south", Dispute("the sums differ"), "could not verify"),
        ("south", KeyboardInterrupt(), "was interrupted"),
        ("keyholder", KeyboardInterrupt(), "was interrupted"),
    ],
)
def test_some_endings_are_final_even_during_a_loss(
    consortium, add_up, proxy, cut_first, culprit, error, words
):
    study = consortium()
    cable = study.cable(proxy, "west", "aggregator")

    def action(network):
        if cut_first:
            cable.cut()
            while not network._monitor.failure:
                time.sleep(0.01)
        raise error

    role = upset(add_up, culprit, action)
    outcomes = study.run_resuming(role)
    assert outcomes.pop(culprit) is error and max(role.meetings.values()) == 1
    assert all(each.peer == culprit and words in str(each) for each in outcomes.values()), outcomes


def test_an_ending_is_heard_between_the_aggregators_two_calls(consortium, add_up, monkeypatch):
    def end_first(calls, sock):
        sock.close()
        time.sleep(0.1)
        calls._monitor.fail(Failure("north", "has another study file"))

    monkeypatch.setattr(Calls, "_admit_bulk", end_first)
    outcomes = consortium(timeout=5).run(add_up)
    assert "north has another study file" in str(outcomes["aggregator"])


def test_ctrl_c_while_waiting_to_meet_again_ends_it_for_all(consortium, add_up):
    study = consortium()
    role = upset(add_up, "south", throw(Shutdown))

    def interrupt(line):
        if line == "waiting for south":
            raise KeyboardInterrupt

    def south():
        with pytest.raises(Shutdown):
            study.attend("south", role)
        told.wait_for("north was interrupted")
        return study.attend("south", role)

    told = Lines()
    outcomes = study.run_resuming(
        role,
        north=lambda: study.attend("north", role, progress=interrupt),
        keyholder=lambda: study.attend("keyholder", role, progress=told.put),
        south=south,
    )
    assert isinstance(outcomes.pop("north"), KeyboardInterrupt)
    assert all("north was interrupted" in str(error) for error in outcomes.values()), outcomes


@pytest.mark.parametrize("returns", [True, False])
@pytest.mark.slow
def test_sites_that_have_their_result_stay_for_one_that_has_not(consortium, add_up, returns):
    study, others = consortium(timeout=30 if returns else 1.5), threading.Barrier(3)
    first_time = set(study.names[2:])

    def role(network):
        total = add_up(network)
        if network.name in first_time:
            first_time.remove(network.name)
            others.wait(20)
            if network.name == "south":
                raise Shutdown
        return total

    def south():
        with pytest.raises(Shutdown):
            study.attend("south", role)
        return returns and study.attend("south", role)

    outcomes = study.run_resuming(role, south=south)
    assert [outcomes[site] for site in ("north", "south", "west")] == [14, returns and 14, 14]
    assert [isinstance(outcomes[server], PeerError) for server in study.names[:2]] == [not returns] * 2


@pytest.mark.parametrize("limit", [0, 1])
def test_restarts_are_limited(consortium, add_up, proxy, limit):
    study = consortium()
    cable = study.cable(proxy, "south", "aggregator")
    role = upset(add_up, "north", lambda network: cable.cut(), times=99)
    for error in study.run_resuming(role, limit).values():
        assert isinstance(error, PeerError)
        assert str(error).endswith(
            "no more than 1 restart" if limit == 1 else f"no more than {limit} restarts"
        )
    assert role.meetings["north"] == limit + 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_links_cut_at_random_moments(consortium, add_up, proxy, seed):
    study, rng, calm = consortium(), random.Random(seed), threading.Event()
    pairs = [(site, server) for site in study.names[2:] for server in study.names[:2]]
    cables = [study.cable(proxy, *pair) for pair in [*pairs, ("aggregator", "keyholder")]]

    def storm():
        for _ in range(40):
            time.sleep(rng.expovariate(15))
            rng.choice(cables).cut()
        calm.set()

    def role(network):
        while not calm.wait(0.01):
            network.check()
        return add_up(network)

    assert study.run_resuming(role, 99, storm=storm) == ALL_WELL | {"storm": None}
