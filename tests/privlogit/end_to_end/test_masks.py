"""With the secret key in hand, as two colluding servers would have it."""

from collections import defaultdict
from functools import reduce
from operator import add

import numpy as np
import pytest

from gc_engine.paillier import decrypt, generate_key
from privlogit import PeerError
from privlogit.analyses.fit.messages import Sums
from privlogit.analyses.fit.options import PROTOCOLS
from privlogit.run import at_server
from privlogit.study import server_role as role


@pytest.fixture
def overheard(monkeypatch):
    """The run's secret key, and each site's ciphertexts in order."""
    key, arrays, receive = generate_key(2048), defaultdict(list), at_server.ServerRun._read

    def overhear(sites, site, message, *rest):
        arrays[site].append((message, receive(sites, site, message, *rest)))
        return arrays[site][-1][1]

    monkeypatch.setattr(role, "generate_key", lambda bits: key)
    monkeypatch.setattr(at_server.ServerRun, "_read", overhear)
    return key, arrays


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_one_sites_ciphertexts_open_to_noise(study, together, hospitals, overheard, protocol):
    key, arrays = overheard
    first, second, _ = hospitals()
    assert together(*study([first, second, second], f'protocol = "{protocol}"').parties())[-1].verified
    fractions = []
    for sent in zip(*arrays.values(), strict=True):
        [message], addends = {message for message, _ in sent}, [array for _, array in sent]
        for some in (*addends, addends[0] + addends[1], addends[1] + addends[2]):
            with pytest.raises(ValueError, match="damaged"):
                decrypt(key, some)
        fractions += [key.decrypt(each) / key.public.n for array in addends for each in array.ciphertexts]
        pooled = decrypt(key, reduce(add, addends))
        if message is Sums.COUNTS:
            assert pooled[0] == 330
    assert {Sums.SCORE, Sums.CURVATURE} <= {message for message, _ in arrays["s0"]}
    assert any(message is Sums.LOCAL_STEP for message, _ in arrays["s0"]) == (protocol == "local")
    # No mask serves twice, even for two sites with the same rows: any difference would be short.
    ordered = np.sort(np.array(fractions, float))
    assert np.diff(ordered).min() > 1e-13
    assert np.abs(ordered - np.linspace(0, 1, len(ordered))).max() < 0.4


def test_an_aggregator_that_leaves_a_site_out_gets_noise(study, together, hospitals, monkeypatch):
    monkeypatch.setattr(at_server, "reduce", lambda add, arrays: reduce(add, list(arrays)[1:]))
    trial = study(hospitals())
    outcomes = together(*trial.parties())
    assert all(isinstance(outcome, PeerError) for outcome in outcomes)
    assert {outcome.peer for outcome in outcomes[2:]} == {"aggregator"}
    assert [line["name"] for line in trial.log("s0", "opened")] == ["finished analyses"]
