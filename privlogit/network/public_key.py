"""The run's Paillier key, as the other parties get it: straight from the keyholder."""

from gc_engine import PeerError
from gc_engine.paillier import PublicKey
from privlogit.network import KEYHOLDER, Network
from privlogit.protocol.messages import Notice
from privlogit.protocol.tasks import Task


def receive_public_key(network: Network, plan: Task) -> PublicKey:
    bits = plan.options.key_bits
    _, payload = network.receive(KEYHOLDER, {Notice.PUBLIC_KEY: Notice.PUBLIC_KEY.form(plan)})
    try:
        return PublicKey.from_bytes(payload, bits, fixed_base=True)  # it always calls generate_key
    except ValueError as error:
        raise PeerError(f"the keyholder sent an invalid key: {error}", KEYHOLDER) from None
