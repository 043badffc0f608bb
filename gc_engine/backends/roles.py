"""The back end that plays a party."""

from gc_engine.backends.backend import Party
from gc_engine.backends.evaluator import Evaluator
from gc_engine.backends.garbler import Garbler
from gc_engine.transport.channel import Channel


def party_backend(party: Party, channel: Channel) -> Garbler | Evaluator:
    return Garbler(channel) if party is Party.GARBLER else Evaluator(channel)
