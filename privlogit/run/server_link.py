"""A server's link to the sites, through one meeting.

Only the aggregator asks the sites for anything. A site may answer any request by declining the analysis, so
the keyholder waits after each one to hear whether to go on. All the parties then stop at the same point.
"""

from collections.abc import Mapping

from privlogit.errors import Abandoned
from privlogit.network import AGGREGATOR, KEYHOLDER, Network
from privlogit.protocol.messages import SITE_KEY, AmongSites, Notice, Sum, request_for
from privlogit.run import wire

_SITES_NAMED = 3


class ServerLink:
    """Both servers make the same calls, and each does its own part of them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._is_aggregator = network.name == AGGREGATOR

    def send_from_both(self, kind: str, payload: bytes) -> None:
        for site in self.network.sites:
            self.network.send(site, kind, payload)

    def send_from_aggregator(self, kind: str, payload: bytes = b"") -> None:
        if self._is_aggregator:
            self.send_from_both(kind, payload)

    def ask_for(self, message: Sum | AmongSites) -> None:
        self.send_from_aggregator(request_for(message))

    def gather(self, message: Sum | AmongSites, size: int | range) -> dict[str, bytes]:
        """Each site's answer at the aggregator, and none at the keyholder. It raises `Abandoned` at both."""
        network = self.network
        if not self._is_aggregator:
            wire.raise_if_declined(*network.receive(AGGREGATOR, {Notice.GO_ON: 0, **wire.DECLINING}))
            return {}
        answers = {
            site: network.receive(site, {message.name: size, **wire.DECLINING}) for site in network.sites
        }
        reasons = {site: payload for site, (kind, payload) in answers.items() if kind == Notice.DECLINED}
        if reasons:
            why = wire.encode_reason(_why_declined(reasons, len(answers)))
            for peer in (KEYHOLDER, *network.sites):
                network.send(peer, Notice.DECLINED, why)
            raise Abandoned(wire.decode_reason(why))
        network.send(KEYHOLDER, Notice.GO_ON, b"")
        return {site: payload for site, (_, payload) in answers.items()}

    def relay(self, message: AmongSites, most: int) -> None:
        """Ask each site for what it has to tell every other, of at most `most` bytes, and pass it on."""
        self.ask_for(message)
        self._pass_on(message, most, self.gather(message, wire.bundle_sizes(len(self.network.sites), most)))

    def relay_site_keys(self) -> None:
        """Pass on the sites' keys, which they send unasked at the start of a meeting."""
        if self._is_aggregator:
            network, most = self.network, SITE_KEY.form(None)
            expected = {SITE_KEY.name: wire.bundle_sizes(len(network.sites), most)}
            self._pass_on(
                SITE_KEY, most, {site: network.receive(site, expected)[1] for site in network.sites}
            )

    def _pass_on(self, message: AmongSites, most: int, bundles: Mapping[str, bytes]) -> None:
        sent = [wire.unbundle(each, len(bundles), most, site, message.name) for site, each in bundles.items()]
        for site, parts in zip(bundles, zip(*sent, strict=True), strict=True):
            self.network.send(site, message.name, wire.bundle(parts))


def _why_declined(reasons: Mapping[str, bytes], sites: int) -> str:
    """The first reason, with the sites that gave it, unless all did."""
    first = next(iter(reasons.values()))
    givers = [site for site, reason in reasons.items() if reason == first]
    if len(givers) == sites:
        return wire.decode_reason(first)
    names = ", ".join(givers[:_SITES_NAMED])
    if len(givers) > _SITES_NAMED:
        names += " and others"
    return f"at {names}, {wire.decode_reason(first)}"
