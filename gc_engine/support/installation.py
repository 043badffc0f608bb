"""Telling a site's installation, which has no compiled code, from a whole one."""

from importlib.util import find_spec


def require_compiled(what: str) -> None:
    """Raise a ValueError that says what to install, unless the kernels are there for `what` to use."""
    if find_spec("gc_engine.kernels.cipher") is None:
        raise ValueError(
            f"{what} needs the compiled engine, and this installation has only what a site runs: "
            "install privlogit from its source, on Linux or macOS with a C compiler"
        )
