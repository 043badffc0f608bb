import numpy as np
import pytest

from gc_engine import Party, Session, SharedArray, run_local
from gc_engine.backends import Cleartext


@pytest.fixture(params=["two parties", pytest.param("cleartext", marks=pytest.mark.slow)])
def play(request):
    """What `program(session)` returns: at the evaluator, or in the clear."""

    def run(program):
        if request.param == "cleartext":
            return program(Session(Cleartext()))
        return run_local(lambda session, *_: program(session))[1]

    return run


@pytest.fixture(scope="session")
def secret():
    """The evaluator's input, so that neither party's share of it is the value."""

    def make(session, values, dtype):
        return session.input(
            "evaluator", None if session.party is Party.GARBLER else values, dtype, np.shape(values)
        )

    return make


@pytest.fixture(scope="session")
def shared(secret):
    return lambda *arguments: SharedArray.from_secret(secret(*arguments))
