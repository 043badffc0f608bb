"""What two parties compare before any data moves."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from gc_engine.transport import safe_excerpt
from privlogit.network.roster import SERVERS, Roster

# Raised whenever the messages of a study change in form, order or meaning.
PROTOCOL = "privlogit 6"


def introduction(roster: Roster, agreement: Mapping[str, Any]) -> dict[str, Any]:
    """The protocol version, and a digest of each field. Addresses may differ from party to party."""
    parties = {f"{server}.certificate": roster.certificates[server].fingerprint for server in SERVERS}
    sites = {name: certificate.fingerprint for name, certificate in roster.sites.items()}
    return {
        "protocol": PROTOCOL,
        "study": _digests(agreement),
        "roster": _digests({**parties, "sites": sites}),
    }


def difference(ours: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    """What differs between two introductions, in words."""
    if theirs.get("protocol") != ours["protocol"]:
        version = safe_excerpt(theirs.get("protocol"), 40)
        return f"the protocol version ('{version}' against '{ours['protocol']}')"
    fields = []
    for part in ("study", "roster"):
        mine, other = ours[part], theirs.get(part)
        other = other if isinstance(other, dict) else {}
        fields += [f"'{safe_excerpt(key, 40)}'" for key in mine | other if mine.get(key) != other.get(key)]
    fields = list(dict.fromkeys(fields))[:8]
    return f"the study's {', '.join(fields)}" if fields else None


def _digests(fields: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
        for name, value in fields.items()
    }
