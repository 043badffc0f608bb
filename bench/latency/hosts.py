"""Network namespaces that reach only each other, over links with a delay."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from bench.latency.delay_line import delay_line, tun_device

ROOT = Path(__file__).resolve().parents[2]
QUEUE = 100_000  # packets: enough that no queue ever drops one


class Host(NamedTuple):
    """A namespace, which lasts while the process `holder` does."""

    holder: int
    address: str

    def configure(self, command: str, check: bool = True) -> bool:
        """Run `ip` or `tc` here, and say whether it worked."""
        errors = None if check else subprocess.DEVNULL
        return not subprocess.run(self._inside(command.split()), check=check, stderr=errors).returncode

    @contextmanager
    def running(self, *command: str | Path) -> Iterator[subprocess.Popen[str]]:
        """A process that is killed at the end of the block, or by the kernel if this program dies."""
        guarded = self._inside(["setpriv", "--pdeathsig", "KILL", *command])
        with subprocess.Popen(guarded, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield process
            finally:
                process.kill()

    def _inside(self, command: Sequence[str | Path]) -> list[str | Path]:
        return ["nsenter", f"--target={self.holder}", "--net", *command]


@contextmanager
def network(names: Sequence[str], round_trip: float) -> Iterator[tuple[dict[str, Host], str]]:
    """Hosts by name, any two of them `round_trip` seconds apart, and what makes the delay."""
    with ExitStack() as stack:
        hub = stack.enter_context(_host(""))
        hosts = {name: stack.enter_context(_host(f"10.77.0.{n}")) for n, name in enumerate(names, 1)}
        has_netem = hub.configure("tc qdisc add dev lo root netem", check=False)
        if has_netem:
            _join_by_netem(hub, list(hosts.values()), round_trip / 2)
        else:
            devices = {host.address: stack.enter_context(_tun_link(host)) for host in hosts.values()}
        for host in hosts.values():
            host.configure(f"ip address add {host.address}/24 dev eth0")
            host.configure(f"ip link set eth0 txqueuelen {QUEUE} up")
        if not has_netem:
            stack.enter_context(delay_line(devices, round_trip / 2))
        yield hosts, "netem" if has_netem else "a delay line"


@contextmanager
def _host(address: str) -> Iterator[Host]:
    """The holder says when it is in its own namespace, and ends when its input closes."""
    command = ["unshare", "--net", "sh", "-c", "echo && exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            raise OSError("cannot make a network namespace")
        yield Host(holder.pid, address)


def _join_by_netem(hub: Host, hosts: Sequence[Host], delay: float) -> None:
    hub.configure("ip link add switch up type bridge")
    for number, host in enumerate(hosts):
        hub.configure(f"ip link add port{number} type veth peer name eth0 netns {host.holder}")
        hub.configure(f"ip link set port{number} master switch up")
        hub.configure(f"tc qdisc add dev port{number} root netem delay {delay * 1e6:.0f}us limit {QUEUE}")


@contextmanager
def _tun_link(host: Host) -> Iterator[int]:
    name = f"delay{os.getpid()}"
    with tun_device(name) as device:
        subprocess.run(["ip", "link", "set", name, "netns", str(host.holder)], check=True)
        host.configure(f"ip link set {name} name eth0")
        yield device
