"""A router between tun devices that holds every packet for a time, for kernels without netem."""

import fcntl
import heapq
import itertools
import os
import select
import socket
import struct
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

# From linux/if_tun.h. With offload, TCP hands over up to 64 KiB of segments at once behind a virtio header,
# so Python keeps up although the MTU is an ordinary 1500.
TUNSETIFF, TUNSETOFFLOAD = 0x400454CA, 0x400454D0
IFF_TUN, IFF_NO_PI, IFF_VNET_HDR = 0x0001, 0x1000, 0x4000
TUN_F_CSUM, TUN_F_TSO4 = 1, 2
VIRTIO_HEADER = 10
DESTINATION = slice(VIRTIO_HEADER + 16, VIRTIO_HEADER + 20)
LARGEST_PACKET = VIRTIO_HEADER + 65536
IDLE_SECONDS = 0.1


@contextmanager
def tun_device(name: str) -> Iterator[int]:
    """A device that lasts as long as its descriptor."""
    with open("/dev/net/tun", "r+b", buffering=0) as file:
        fcntl.ioctl(
            file, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI | IFF_VNET_HDR)
        )
        fcntl.ioctl(file, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4)
        yield file.fileno()


@contextmanager
def delay_line(devices: Mapping[str, int], delay: float, rate: float) -> Iterator[None]:
    """Carry each IPv4 packet to its destination's device, `delay` seconds later, at `rate` bits a second."""
    stop = threading.Event()
    routes = {socket.inet_aton(address): device for address, device in devices.items()}
    thread = threading.Thread(target=_carry, args=(routes, delay, rate, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _carry(routes: Mapping[bytes, int], delay: float, rate: float, stop: threading.Event) -> None:
    held: list[tuple[float, int, bytes]] = []  # a heap, by the time of arrival
    free, numbers = dict.fromkeys(routes, 0.0), itertools.count()  # when each link has sent what it holds
    while not stop.is_set():
        wait = max(0, held[0][0] - time.monotonic()) if held else IDLE_SECONDS
        for device in select.select(routes.values(), [], [], wait)[0]:
            packet = os.read(device, LARGEST_PACKET)
            if (to := packet[DESTINATION]) in routes:
                free[to] = max(free[to], time.monotonic()) + 8 * len(packet) / rate
                heapq.heappush(held, (free[to] + delay, next(numbers), packet))
        while held and held[0][0] <= time.monotonic():
            *_, packet = heapq.heappop(held)
            os.write(routes[packet[DESTINATION]], packet)
