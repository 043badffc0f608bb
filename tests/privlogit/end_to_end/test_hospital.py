"""A study as hospitals run it: separate processes, a proxy, links that drop and parties that restart."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest

from gc_engine.transport import Address

pytestmark = pytest.mark.slow

REFERENCE = Path(__file__).resolve().parents[2] / "reference"
SITES = ("north", "south", "west")
FORMULA = pd.read_csv(REFERENCE / "models.csv", index_col="model").formula["interaction"]
TRUTH = pd.read_csv(REFERENCE / "terms.csv", index_col=["model", "term"]).loc["interaction"]
LEVELS = '[levels]\nsex = ["f", "m"]\nward = ["a", "b", "c"]\ngrade = [1, 2, 3]'
NATIVE = [sys.executable, "-m", "privlogit"]
PATIENCE = 120


class Hospitals:
    """Starts the parties of `trial`, each with its output in a file, and follows their audit logs."""

    def __init__(self, trial, cleanup):
        self.trial, self.processes, self._cleanup = trial, {}, cleanup
        self._copiers = []

    def start(self, name, *flags, command=NATIVE, study=None, env=None):
        folder = self.trial.folder
        words = [study or word if word == self.trial.path else word for word in self.trial.words(name)]
        words = [*command, *words, "--audit", folder / f"{name}.log", *flags]
        with open(folder / f"{name}.out", "ab") as file:  # to which a program under Wine cannot write itself
            copier = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=file)
        self._copiers.append(self._cleanup.enter_context(copier))
        with copier.stdin as output:
            process = subprocess.Popen(
                list(map(str, words)), stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=env
            )
        self.processes[name] = self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)

    def output(self, name):
        return (self.trial.folder / f"{name}.out").read_text(errors="replace")

    def count(self, name, text):
        log = self.trial.folder / f"{name}.log"
        return log.read_text().count(text) if log.exists() else 0

    def steps(self, name):
        return self.count(name, '"name": "step"')

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            running = all(process.poll() is None for process in self.processes.values())
            assert running and time.monotonic() < deadline, {n: self.output(n) for n in self.processes}
            time.sleep(0.003)

    def restart(self, name, sign):
        self.processes[name].send_signal(sign)
        self.processes[name].wait(PATIENCE)
        self.start(name)

    def statuses(self):
        """Each party's, once nothing of any of them is left: no process, open port or checkpoint."""
        statuses = {name: process.wait(PATIENCE) for name, process in self.processes.items()}
        assert not any(copier.wait(PATIENCE) for copier in self._copiers)
        folder = self.trial.folder
        words = (each.info["cmdline"] or () for each in psutil.process_iter(["cmdline"]))
        assert not [line for line in words if any(f"{folder}/" in word for word in line)]
        for address in self.trial.addresses.values():
            socket.create_server(Address.parse(address)).close()
        assert not list(folder.glob("*.checkpoint"))
        assert not any("Traceback" in self.output(name) for name in self.processes)
        return statuses

    def assert_matches_r(self):
        assert self.statuses() == dict.fromkeys(self.trial.names, 0), list(map(self.output, self.processes))
        results = [json.loads((self.trial.folder / f"{site}.json").read_text()) for site in SITES]
        assert all(result["verified"] and result["coef"] == results[0]["coef"] for result in results)
        ours = pd.DataFrame({key: results[0][key] for key in ("coef", "se")}).rename(index=r_name)
        assert sorted(ours.index) == sorted(TRUTH.index)
        assert (abs(ours.coef - TRUTH.coef) / TRUTH.se).max() < 1e-4
        assert abs(ours.se / TRUTH.se - 1).max() < 1e-4


def r_name(term):
    return re.sub(r"\[T\.(.*?)\]", r"\1", term).replace("Intercept", "(Intercept)")


@pytest.fixture
def hospitals_at_work(study):
    files = {site: REFERENCE / f"{site}.csv" for site in SITES}
    with ExitStack() as cleanup:
        yield Hospitals(study(files, f"timeout = {PATIENCE}", LEVELS, FORMULA), cleanup)


@pytest.fixture(params=["native", "windows"])
def west_command(request):
    """What starts `privlogit` at the site west."""
    if request.param == "native":
        return NATIVE
    return [request.getfixturevalue("windows_python"), "-m", "privlogit"]


def test_a_proxied_site_and_links_cut_in_the_lobby_and_in_mid_fit(
    hospitals_at_work, west_command, web_proxy, proxy
):
    run, trial = hospitals_at_work, hospitals_at_work.trial
    to_proxy, from_west = proxy(web_proxy("http", ("ann", "hunter2"))), proxy(trial.addresses["aggregator"])
    run.start("south", "--proxy", f"http://ann:hunter2@{to_proxy.address}")
    run.start(
        "west", command=west_command, study=trial.variant(trial.addresses["aggregator"], from_west.address)
    )
    for server in trial.addresses:
        run.start(server)

    run.wait_until(lambda: all("waiting for north\n" in run.output(name) for name in run.processes))
    connections = run.count("aggregator", '"connected"')
    to_proxy.cut()
    from_west.cut()
    run.wait_until(lambda: run.count("aggregator", '"connected"') >= connections + 2)
    run.start("north")

    for steps, cable in ((2, to_proxy), (4, from_west)):
        run.wait_until(lambda steps=steps: run.steps("north") >= steps)
        cable.cut()
        run.wait_until(lambda steps=steps: run.count("north", '"started"') > steps // 2)

    run.assert_matches_r()
    assert run.count("north", '"name": "jump"') == 2
    assert not any(b"hunter2" in path.read_bytes() for path in trial.folder.rglob("*") if path.is_file())


def test_each_kind_of_party_restarts_in_mid_fit(hospitals_at_work):
    run = hospitals_at_work
    for name in run.trial.names:
        run.start(name)
    victims = [("keyholder", signal.SIGKILL), ("south", signal.SIGKILL), ("aggregator", signal.SIGTERM)]
    for number, (name, sign) in enumerate(victims):
        run.wait_until(
            lambda number=number: run.steps("north") and run.count("north", '"name": "jump"') >= number
        )
        run.restart(name, sign)
    run.assert_matches_r()
    assert run.count("north", '"started"') == 4


@pytest.mark.parametrize("server", ["keyholder", "aggregator"])
def test_a_server_that_freezes_in_mid_fit_is_called_frozen(study, together, hospitals, start, server):
    trial = study(hospitals(), "timeout = 8")
    process = start(*trial.words(server))
    process.stderr.readline()  # it is listening

    def freeze():
        log = trial.folder / "s0.log"
        while process.poll() is None and not (log.exists() and '"step"' in log.read_text()):
            time.sleep(0.003)
        process.send_signal(signal.SIGSTOP)

    *errors, _ = together(*(trial.party(name) for name in trial.names if name != server), freeze)
    for error in errors:
        assert error.peer == server and f"{server} has been silent for 8 seconds, so it is frozen" in str(
            error
        )


def test_ctrl_c_in_mid_fit_ends_it_for_all(hospitals_at_work):
    run = hospitals_at_work
    listening = "import signal, sys; signal.signal(2, signal.default_int_handler)"  # even in a background job
    command = [sys.executable, "-c", f"{listening}; from privlogit.cli import main; sys.exit(main())"]
    for name in run.trial.names:
        run.start(name, command=command)
    run.wait_until(lambda: run.steps("north"))
    run.processes["south"].send_signal(signal.SIGINT)
    assert run.statuses() == dict.fromkeys(run.trial.names, 4) | {"south": 130}
    assert all("south was interrupted" in run.output(name) for name in run.trial.names if name != "south")


def test_a_windows_site_is_killed_in_mid_fit_and_returns_through_a_proxy(
    hospitals_at_work, windows_python, web_proxy
):
    run, command = hospitals_at_work, [windows_python, "-m", "privlogit"]
    for name in run.trial.names[:-1]:
        run.start(name)
    run.start(
        "west", "--proxy", f"socks5://ann:hunter2@{web_proxy('socks5', ('ann', 'hunter2'))}", command=command
    )
    run.wait_until(lambda: run.steps("west") >= 2)
    run.processes["west"].kill()
    run.processes["west"].wait()
    assert list(run.trial.folder.glob("west.*.checkpoint"))
    run.start("west", command=command, env={**os.environ, "HTTPS_PROXY": web_proxy("http")})
    run.assert_matches_r()
    assert run.count("west", '"name": "jump"') == 1
