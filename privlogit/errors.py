"""What can go wrong in a fit, short of a peer failing (see `gc_engine.PeerError`)."""


class InputError(ValueError):
    """Bad usage or bad input. The message names the cause; the command line exits with status 2."""


class FitWarning(UserWarning):
    """The result needs a second look: an aliased term, separation or no convergence."""
