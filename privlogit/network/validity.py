"""The dates of the pinned certificates. Every party holds them all, so none need wait for TLS to object."""

import datetime

from cryptography import x509

from gc_engine import PeerError
from gc_engine.transport import Certificate
from privlogit.errors import InputError
from privlogit.network.roster import Roster


def out_of_date(owner: str, certificate: Certificate) -> str | None:
    """What is wrong with the certificate's dates, if anything."""
    parsed, now = x509.load_der_x509_certificate(certificate.der), datetime.datetime.now(datetime.UTC)
    if now > parsed.not_valid_after_utc:
        fault, remedy = (
            f"expired on {_minute(parsed.not_valid_after_utc)}",
            "Every study file needs a new one",
        )
    elif now < parsed.not_valid_before_utc:
        fault, remedy = f"is not valid until {_minute(parsed.not_valid_before_utc)}", "Wait until then"
    else:
        return None
    return f"the certificate of {owner} {fault}. {remedy}, unless this machine's clock is wrong"


def require_in_date(roster: Roster, name: str) -> None:
    """`name` is this party, whose own certificate is its own bad input."""
    if fault := out_of_date(name, roster.certificates[name]):
        raise InputError(fault)
    for owner, certificate in roster.certificates.items():
        if fault := out_of_date(owner, certificate):
            raise PeerError(fault, owner)


def _minute(moment: datetime.datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
