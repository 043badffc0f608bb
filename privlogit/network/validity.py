"""The dates of the pinned certificates. Every party holds them all, so none need wait for TLS to object."""

import datetime

from cryptography import x509

from gc_engine import PeerError
from gc_engine.transport import Certificate
from privlogit.errors import InputError
from privlogit.network.roster import Roster


def date_faults(roster: Roster) -> dict[str, str]:
    """By the party whose certificate is out of date."""
    faults = {owner: _date_fault(owner, each) for owner, each in roster.certificates.items()}
    return {owner: fault for owner, fault in faults.items() if fault}


def require_in_date(roster: Roster, name: str) -> None:
    """`name` is this party, whose own certificate is its own bad input."""
    faults = date_faults(roster)
    if name in faults:
        raise InputError(faults[name])
    for owner, fault in faults.items():
        raise PeerError(fault, owner)


def _date_fault(owner: str, certificate: Certificate) -> str | None:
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


def _minute(moment: datetime.datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
