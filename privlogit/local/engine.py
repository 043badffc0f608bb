"""The check before anything that runs a server."""

from gc_engine.support import require_compiled
from privlogit.errors import as_input_error


def require_engine() -> None:
    with as_input_error():
        require_compiled("running a server, even on this machine alone,")
