import pytest

from gc_engine.paillier import Bridge, generate_key
from gc_engine.programs import run_local


@pytest.fixture(scope="session")
def key():
    return generate_key()


@pytest.fixture(scope="session")
def other_key():
    return generate_key()


@pytest.fixture
def bridged(key):
    """Runs `program(session, bridge, value)` as both parties. Only the evaluator gets `value`."""

    def run(program, value=None):
        def party(session, secret, held):
            with Bridge(session, secret or key.public) as bridge:
                return program(session, bridge, held)

        return run_local(party, key, value)

    return run
