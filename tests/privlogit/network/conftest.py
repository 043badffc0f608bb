import dataclasses
import functools
import socket

import pytest

from gc_engine.transport.identity import Identity
from privlogit.network import Roster, Server, connect
from privlogit.network.meetings import attend


class Consortium:
    """The parties of a study, to be run as threads. Ports are bound at once, but refuse calls until used."""

    def __init__(self, together, sites, timeout):
        self.together = together
        self.names = ["keyholder", "aggregator", *sites]
        self.identities = {name: Identity.generate(name) for name in self.names}
        self.listeners = {name: socket.socket() for name in self.names[:2]}
        for listener in self.listeners.values():
            listener.bind(("127.0.0.1", 0))
        self.addresses = {name: f"127.0.0.1:{s.getsockname()[1]}" for name, s in self.listeners.items()}
        pins = {name: identity.certificate for name, identity in self.identities.items()}
        servers = [Server(address, pins[name]) for name, address in self.addresses.items()]
        self.roster = Roster(*servers, {site: pins[site] for site in sites}, timeout)
        self.rosters = {}

    def reroute(self, caller, **addresses):
        pins = self.roster.certificates
        servers = {name: Server(address, pins[name]) for name, address in addresses.items()}
        self.rosters[caller] = dataclasses.replace(self.rosters.get(caller, self.roster), **servers)

    def play(self, name, role, agreement=None, **options):
        if name in self.listeners:
            options["listener"] = self.listeners[name]
            self.listeners[name].listen(512)
        roster = self.rosters.get(name, self.roster)
        with connect(roster, self.identities[name], agreement or {"formula": "y ~ x"}, **options) as network:
            return role(network)

    def cable(self, proxy, caller, server):
        """Put a relay that can be cut between the two."""
        relay = proxy(self.addresses[server])
        self.reroute(caller, **{server: relay.address})
        return relay

    def attend(self, name, role, max_restarts=5, **options):
        """As `play`, but it meets the others again after a loss, and can itself be called again."""
        if name in self.listeners:
            self.listeners[name].listen(512)
            options["listener"] = self.listeners[name].dup()
        roster, identity = self.rosters.get(name, self.roster), self.identities[name]
        return attend(roster, identity, {"formula": "y ~ x"}, role, max_restarts=max_restarts, **options)

    def run_resuming(self, role, max_restarts=5, **instead):
        parts = {name: functools.partial(self.attend, name, role, max_restarts) for name in self.names}
        return self.run(role, **parts | instead)

    def run(self, role, **instead):
        """Everyone plays `role`, but for those given a function of their own, or None for absent."""
        parts = {name: functools.partial(self.play, name, role) for name in self.names} | instead
        parts = {name: part for name, part in parts.items() if part}
        return dict(zip(parts, self.together(*parts.values()), strict=True))


@pytest.fixture
def consortium(together):
    made = []

    def make(sites=("north", "south", "west"), timeout=30):
        made.append(Consortium(together, sites, timeout))
        return made[-1]

    yield make
    for listener in (listener for parties in made for listener in parties.listeners.values()):
        listener.close()


@pytest.fixture
def add_up():
    """A stand-in for a fit: each site learns the total length of the sites' names, by way of both servers."""

    def role(network):
        if network.name == "aggregator":
            total = sum(len(network.receive(site, {"name": range(1, 99)})[1]) for site in network.sites)
            network.bulk.send(1, total.to_bytes(4))
        elif network.name == "keyholder":
            total = network.bulk.receive(1, 4)
            for site in network.sites:
                network.send(site, "total", total)
        else:
            network.send("aggregator", "name", network.name.encode())
            return int.from_bytes(network.receive("keyholder", {"total": 4})[1])

    return role
