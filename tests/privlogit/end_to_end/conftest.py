"""Real fits: the real cryptography, over real sockets."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial

import pytest

import privlogit

SERVERS = ("keyholder", "aggregator")


class StudyFolder:
    """A study file with its keys and data, whose parties run as threads or as processes.

    It has the smaller Paillier key, which is quicker, unless its settings state a size.
    """

    def __init__(self, folder, frames, settings, tables, formula, free_address):
        self.folder, self.path = folder, folder / "study.toml"
        self.frames = frames if isinstance(frames, dict) else {f"s{i}": f for i, f in enumerate(frames)}
        self.names = [*SERVERS, *self.frames]
        self.addresses = {name: free_address() for name in SERVERS}
        for name in self.names:
            privlogit.identity(name, folder)
        if "key_bits" not in settings:
            settings = f"key_bits = 2048\n{settings}"
        lines = ['name = "trial"', f'formula = "{formula}"', settings, tables]
        lines += [f'[{n}]\naddress = "{self.addresses[n]}"\ncertificate = "{n}.crt"' for n in SERVERS]
        self.path.write_text("\n".join([*lines, "[sites]", *(f'{n} = "{n}.crt"' for n in self.frames)]))

    def party(self, name, study=None, **keywords):
        keywords = {"key": self.folder / f"{name}.key", "audit": self.folder / f"{name}.log", **keywords}
        if name in SERVERS:
            return partial(privlogit.serve, study or self.path, progress=False, **keywords)
        return partial(privlogit.join, study or self.path, self.frames[name], progress=False, **keywords)

    def parties(self, **special):
        return [special.get(name) or self.party(name) for name in self.names]

    def words(self, name):
        """The party's command line."""
        key = ["--key", self.folder / f"{name}.key"]
        if name in SERVERS:
            return ["serve", self.path, *key]
        data = self.frames[name]
        if hasattr(data, "to_csv"):
            data.to_csv(data := self.folder / f"{name}.csv", index=False)
        return ["join", self.path, data, *key, "--json", self.folder / f"{name}.json"]

    def variant(self, old, new):
        """Another copy of the study file, with one change."""
        path = self.folder / "variant.toml"
        assert old in self.path.read_text()
        path.write_text(self.path.read_text().replace(old, new))
        return path

    def log(self, name, event):
        lines = map(json.loads, (self.folder / f"{name}.log").read_text().splitlines())
        return [line for line in lines if line["event"] == event]


@pytest.fixture
def study(tmp_path_factory, free_address):
    def make(
        frames, settings="timeout = 60", tables='[levels]\nward = ["a", "b", "c"]', formula="y ~ age + ward"
    ):
        return StudyFolder(tmp_path_factory.mktemp("study"), frames, settings, tables, formula, free_address)

    return make


@pytest.fixture
def start():
    """`start(*words)` starts `privlogit`, or with `python=` other code; it is killed after the test."""
    with ExitStack() as stack:

        def launch(*words, python=("-m", "privlogit"), program=sys.executable, **keywords):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen([program, *python, *map(str, words)], **pipes, **keywords)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield launch


@pytest.fixture
def windows_python():
    """The command that runs Windows' Python, with a site's installation. `.ci/windows` sets it up."""
    if "PRIVLOGIT_WINDOWS_PYTHON" not in os.environ:
        pytest.skip("there is no Windows Python")
    return os.environ["PRIVLOGIT_WINDOWS_PYTHON"]
