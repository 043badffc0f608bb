"""Which proxy, if any, a site dials each server through."""

import ipaddress
import os

from gc_engine.transport import Address, Proxy
from privlogit.errors import InputError
from privlogit.network.roster import SERVERS, Roster

_VARIABLES = ("https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY")


def choose_proxies(roster: Roster, url: str | None) -> dict[str, Proxy]:
    """By server. A `url` holds for both, and "none" for neither. Without one, the environment decides."""
    if url is not None:
        if not isinstance(url, str):
            raise InputError("the proxy must be a URL, as text")
        direct = url.strip().lower() in ("", "none")
        return {} if direct else dict.fromkeys(SERVERS, _parse(url, "the proxy"))
    variable = next((name for name in _VARIABLES if os.environ.get(name, "").strip()), None)
    if variable is None:
        return {}
    servers = [server for server in SERVERS if not _exempt(roster.address(server))]
    return {server: _parse(os.environ[variable], f"the proxy in {variable}") for server in servers}


def _parse(url: str, source: str) -> Proxy:
    try:
        return Proxy.parse(url)
    except ValueError as error:
        raise InputError(f"cannot use {source}: {error}") from None


def _exempt(address: Address) -> bool:
    """NO_PROXY lists domains, HOST:PORT, IP addresses and ranges such as 10.0.0.0/8, or is `*`."""
    from urllib.request import proxy_bypass_environment  # type: ignore[attr-defined]

    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    return any(
        _in_range(address.host, entry) or proxy_bypass_environment(str(address), {"no": entry})
        for entry in listed.replace("*.", ".").replace(",", " ").split()
    )


def _in_range(host: str, entry: str) -> bool:
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False)
    except ValueError:
        return False
