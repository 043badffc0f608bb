import json
import random
import socket
import threading
import time

import pytest

from gc_engine.errors import PeerError
from gc_engine.transport.handshake import MalformedMessage
from privlogit.errors import InputError
from privlogit.network import Refusal
from privlogit.network.link import HEADER, MAX_BODY, WINDOW, Frame, Link


def busy(network):
    """Goes on until someone fails: the servers on the bulk channel, the sites waiting for them."""
    while network.name == "keyholder":
        network.bulk.send(1, bytes(100_000))
        network.bulk.receive(1, 1)
    while network.name == "aggregator":
        network.bulk.receive(1, 100_000)
        network.bulk.send(1, b"!")
        time.sleep(0.02)
    network.receive("keyholder", {"result": 1})


def assert_blamed(outcomes, culprit, words=""):
    for name, error in outcomes.items():
        if name != culprit:
            assert isinstance(error, PeerError), (name, error)
            assert error.peer == culprit and culprit in str(error) and words in str(error), (name, error)


def test_large_messages_cross_in_bounded_memory_and_outlive_their_sender(consortium):
    up, down = (random.Random(seed).randbytes(2 * WINDOW + seed) for seed in (1, 2))

    def role(network):
        if network.name == "north":
            network.send("aggregator", "up", up)
            network.send("aggregator", "empty", b"")
            return network.receive("aggregator", {"other": 1, "down": range(1 << 30)}) == ("down", down)
        if network.name == "aggregator":
            network.send("north", "down", down)
            network.send("south", "unwanted", down)
            time.sleep(0.2)
            assert len(network._monitor.links["north"].inbox) <= WINDOW
            return [
                network.receive("north", {"up": len(up)})[1] == up,
                network.receive("north", {"empty": 0}),
            ]

    outcomes = consortium().run(role)
    assert outcomes == dict.fromkeys(outcomes) | {"north": True, "aggregator": [True, ("empty", b"")]}


def test_long_work_is_not_silence(consortium, add_up):
    def role(network):
        time.sleep(2.5 if network.name == "aggregator" else 0)
        return add_up(network)

    assert consortium(timeout=1.5).run(role)["north"] == 14


@pytest.mark.parametrize("culprit", ["keyholder", "aggregator", "south"])
def test_an_error_is_named_but_its_details_stay_home(consortium, culprit):
    def role(network):
        if network.name == culprit:
            raise InputError("row 17 holds 'Jane Doe'")
        busy(network)

    outcomes = consortium().run(role)
    assert_blamed(outcomes, culprit)
    assert [name for name, error in outcomes.items() if "Jane" in str(error)] == [culprit]


def test_a_refusal_is_public_and_printable(consortium):
    def role(network):
        if network.name == "west":
            raise Refusal("too many rounds\x1b[2J")
        busy(network)

    assert_blamed(consortium().run(role), "west", "refused to go on: too many rounds?[2J")


@pytest.mark.parametrize(
    ("kind", "size", "words"), [("name", 99, "wrong size"), ("name", 0, "wrong size"), ("x\n", 5, "'x?'")]
)
def test_kind_and_size_are_checked(consortium, add_up, kind, size, words):
    def role(network):
        if network.name == "south":
            network.send("aggregator", kind, bytes(size))
        return add_up(network)

    assert_blamed(consortium().run(role), "south", words)


def test_leaving_while_still_needed_is_a_failure(consortium, add_up):
    outcomes = consortium().run(lambda network: network.name == "south" or add_up(network))
    assert_blamed(outcomes, "south", "left before the end")


@pytest.mark.slow
@pytest.mark.parametrize("culprit", ["keyholder", "south"])
@pytest.mark.parametrize("how", ["stall", "close"])
def test_a_party_cut_off_is_named_by_all_others(consortium, proxy, culprit, how):
    study = consortium(timeout=1.5 if how == "stall" else 30)
    cables = {
        server: proxy(study.addresses[server])
        for server in {"south": study.names[:2]}.get(culprit, [culprit])
    }
    for caller in [culprit] if culprit == "south" else study.names[1:]:
        study.reroute(caller, **{server: cable.address for server, cable in cables.items()})
    everyone = threading.Barrier(5, lambda: [getattr(cable, how)() for cable in cables.values()])
    assert_blamed(study.run(lambda network: (everyone.wait(20), busy(network))), culprit)


@pytest.mark.parametrize("how", ["flip", "drop", "truncate"])
@pytest.mark.parametrize("direction", ["up", "down"])
def test_damage_to_one_link_is_laid_on_its_site(consortium, proxy, how, direction):
    study = consortium()
    cable = proxy(study.addresses["keyholder"])
    cable.damage(how, direction, 30_000)
    study.reroute("south", keyholder=cable.address)
    other_end = {"south": "keyholder", "keyholder": "south"}

    def role(network):
        if network.name in other_end:
            network.send(other_end[network.name], "data", bytes(90_000))
            assert network.receive(other_end[network.name], {"data": 90_000})[1] == bytes(90_000)
        busy(network)

    assert_blamed(study.run(role), "south")


def test_damage_to_the_bulk_channel_stops_everyone(consortium, proxy):
    study = consortium()
    cable = proxy(study.addresses["keyholder"])
    cable.damage("flip", "down", 150_000, connection=1)
    study.reroute("aggregator", keyholder=cable.address)
    assert_blamed(study.run(busy), "keyholder")


def test_the_audit_log_has_names_and_sizes_only(consortium, add_up, tmp_path):
    study, path = consortium(), tmp_path / "audit.jsonl"

    def role(network):
        add_up(network)
        network.audit.opened("total", ["north"], (1,))
        return network.bytes_sent, network.bytes_received

    sent, received = study.run(add_up, north=lambda: study.play("north", role, audit=path))["north"]
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    assert all(line.pop("time") and line.pop("party") == "north" for line in lines)
    assert [line["peer"] for line in lines[:2]] == ["keyholder", "aggregator"]
    assert lines[2:] == [
        {"event": "started", "sites": ["north", "south", "west"]},
        {"event": "sent", "peer": "aggregator", "kind": "name", "bytes": 5},
        {"event": "received", "peer": "keyholder", "kind": "total", "bytes": 4},
        {"event": "opened", "name": "total", "recipients": ["north"], "shape": [1]},
        {"event": "ended", "failure": None, "sent": sent, "received": received},
    ]
    assert (sent, received) == (9 + 4 + 5, 9 + 5 + 4)


def frame(kind, body):
    return HEADER.pack(kind, len(body)) + body


@pytest.mark.parametrize(
    "frames",
    [
        [frame(0, b"{}")],
        [HEADER.pack(Frame.DATA, MAX_BODY + 1)],
        [frame(Frame.DATA, bytes(MAX_BODY))] * (WINDOW // MAX_BODY + 1),
        [frame(Frame.CREDIT, b'{"bytes": 1}')],
        [frame(Frame.CREDIT, b'{"bytes": "1"}')],
        [frame(Frame.FAILED, b"[" * 50_000)],
        [frame(Frame.WAITING, b"\xff")],
    ],
)
def test_malformed_frames_are_refused(frames):
    ours, theirs = socket.socketpair()
    with ours, theirs, pytest.raises(MalformedMessage):
        link = Link("north", ours)
        for data in frames:
            theirs.sendall(data)
            list(link.read())
