"""The unit file of examples/service, with its folders moved into a temporary one."""

import re
import shutil
import signal
import subprocess
import sysconfig
from pathlib import Path

import pytest

UNIT = (Path(__file__).parents[3] / "examples" / "service" / "privlogit@.service").read_text()


def setting(name):
    return re.search(f"^{name}=(.*)", UNIT, re.MULTILINE)[1]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_it(tmp_path):
    unit = tmp_path / "privlogit@heart.service"
    unit.write_text(UNIT.replace("/opt/privlogit/bin", sysconfig.get_path("scripts")))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and unit.name not in done.stderr, done.stderr


@pytest.mark.slow
def test_its_command_can_be_stopped_and_then_serves_a_study(study, start, together, hospitals, tmp_path):
    trial = study(hospitals())
    (trial.folder / "keyholder.key").rename(tmp_path / "server.key")  # a credential lies apart from the rest
    command = setting("ExecStart").replace("/etc/privlogit/%i", str(trial.folder))
    words = re.sub("%d|%L/privlogit/%i", str(tmp_path), command).split()[1:]
    stopped = start(*words)
    assert "listening" in stopped.stderr.readline()
    stopped.send_signal(signal.SIGTERM)
    assert str(stopped.wait()) in setting("SuccessExitStatus").split()
    server = start(*words)
    assert together(*trial.parties(keyholder=server.communicate))[-1].converged
    assert server.returncode == 0 and '"ended"' in (tmp_path / "audit.log").read_text()
