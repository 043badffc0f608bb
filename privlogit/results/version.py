"""The release that is running, for a result to record."""

from functools import cache
from importlib import metadata


@cache
def installed_version() -> str | None:
    """None in a source tree that was never installed."""
    try:
        return metadata.version("privlogit")
    except metadata.PackageNotFoundError:
        return None
