import dataclasses

import pytest

from privlogit.errors import InputError
from privlogit.network import Server
from privlogit.network.proxies import choose_proxies

BOTH = {"keyholder": "http://gate:1", "aggregator": "http://gate:1"}


@pytest.fixture
def roster(consortium):
    """Its addresses are never dialled."""
    roster = consortium().roster
    return dataclasses.replace(
        roster,
        keyholder=Server("keys.uni.example:7001", roster.keyholder.certificate),
        aggregator=Server("192.0.2.9:7002", roster.aggregator.certificate),
    )


@pytest.mark.parametrize(
    ("variables", "url", "expected"),
    [
        ({}, None, {}),
        ({"HTTP_PROXY": "gate:1"}, None, {}),
        ({"HTTPS_PROXY": "gate:1", "ALL_PROXY": "socks5://other"}, None, BOTH),
        ({"https_proxy": "", "all_proxy": "gate:1"}, None, BOTH),
        ({"HTTPS_PROXY": "other:2", "NO_PROXY": "*"}, "gate:1", BOTH),
        ({"HTTPS_PROXY": "gate:1"}, "none", {}),
        ({"HTTPS_PROXY": "ftp://gate", "NO_PROXY": "*"}, None, {}),
    ],
)
def test_the_flag_comes_before_the_variables(roster, monkeypatch, variables, url, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert {server: str(proxy) for server, proxy in choose_proxies(roster, url).items()} == expected


@pytest.mark.parametrize(
    ("listed", "direct"),
    [
        ("uni.example", {"keyholder"}),
        ("localhost, .UNI.example", {"keyholder"}),
        ("*.uni.example,192.0.2.9", {"keyholder", "aggregator"}),
        ("ni.example,keys.uni.example:7002,192.0.3.0/24", set()),
        ("keys.uni.example:7001", {"keyholder"}),
        ("::1,192.0.2.0/24", {"aggregator"}),
    ],
)
def test_no_proxy(roster, monkeypatch, listed, direct):
    monkeypatch.setenv("HTTPS_PROXY", "gate:1")
    monkeypatch.setenv("NO_PROXY", listed)
    assert BOTH.keys() - choose_proxies(roster, None).keys() == direct


def test_a_bad_variable_is_named_but_not_quoted(roster, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks4://ann:hunter2@gate")
    with pytest.raises(InputError, match=r"(?i)ALL_PROXY.*socks5://") as caught:
        choose_proxies(roster, None)
    assert "hunter2" not in str(caught.value)
