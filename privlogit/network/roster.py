"""Who takes part in a study, and where the servers are."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from gc_engine.transport import Address, Certificate, Identity
from privlogit.errors import InputError
from privlogit.protocol.limits import MAX_SITES

KEYHOLDER, AGGREGATOR = SERVERS = ("keyholder", "aggregator")
MAX_NAME_LENGTH = 100
MAX_TIMEOUT = 30 * 24 * 3600


def servers_dialled_by(name: str) -> tuple[str, ...]:
    return {KEYHOLDER: (), AGGREGATOR: (KEYHOLDER,)}.get(name, SERVERS)


@dataclass(frozen=True)
class Server:
    """`address` is the HOST:PORT that the others dial."""

    address: str
    certificate: Certificate


@dataclass(frozen=True)
class Roster:
    """The parties of a study.

    `timeout` is how many seconds to wait for a party that is absent or silent. Only where one user holds all
    the rows may `fewest_sites` be 1.
    """

    keyholder: Server
    aggregator: Server
    sites: Mapping[str, Certificate]
    timeout: float = 600.0
    fewest_sites: int = 2

    def __post_init__(self) -> None:
        timeout = self.timeout
        if (
            isinstance(timeout, bool)
            or not isinstance(timeout, int | float)
            or not 0 < timeout <= MAX_TIMEOUT
        ):
            raise InputError(f"timeout must be seconds above 0 and up to {MAX_TIMEOUT}, not {timeout!r}")
        if not self.fewest_sites <= len(self.sites) <= MAX_SITES:
            raise InputError(
                f"a study has between {self.fewest_sites} and {MAX_SITES} sites, not {len(self.sites)}"
            )
        for name in self.sites:
            if name in SERVERS:
                raise InputError(f"a site cannot be called {name!r}, which names a server")
            if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
                raise InputError(
                    f"a site's name is 1 to {MAX_NAME_LENGTH} printable characters, not {name!r}"
                )
        if self.address(KEYHOLDER) == self.address(AGGREGATOR):
            raise InputError(f"the two servers cannot share the address {self.keyholder.address}")
        owners: dict[bytes, str] = {}
        for name, certificate in self.certificates.items():
            owner = owners.setdefault(certificate.public_key, name)
            if owner != name:
                raise InputError(f"{owner} and {name} cannot share a key: each party makes its own")

    @property
    def certificates(self) -> dict[str, Certificate]:
        return {KEYHOLDER: self.keyholder.certificate, AGGREGATOR: self.aggregator.certificate, **self.sites}

    def address(self, server: str) -> Address:
        try:
            address = Address.parse({KEYHOLDER: self.keyholder, AGGREGATOR: self.aggregator}[server].address)
        except ValueError as error:
            raise InputError(f"the {server}'s address {error}") from None
        if address.port == 0:
            raise InputError(f"the {server}'s address needs a port other than 0")
        return address

    def name_of(self, identity: Identity) -> str:
        """The party whose pinned certificate holds this key."""
        for name, certificate in self.certificates.items():
            if certificate.public_key == identity.public_key:
                return name
        raise InputError("this key matches none of the study's certificates")

    def to_json(self) -> str:
        return json.dumps(
            {
                "servers": [[s.address, s.certificate.pem] for s in (self.keyholder, self.aggregator)],
                "sites": {name: certificate.pem for name, certificate in self.sites.items()},
                "timeout": self.timeout,
                "fewest_sites": self.fewest_sites,
            }
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        keyholder, aggregator = (Server(where, Certificate.from_pem(pem)) for where, pem in fields["servers"])
        sites = {name: Certificate.from_pem(pem) for name, pem in fields["sites"].items()}
        return cls(keyholder, aggregator, sites, fields["timeout"], fields["fewest_sites"])
