"""Measure a link with one TCP connection. Arguments: `answer` or `ask`, and the answering host's address."""

import socket
import statistics
import sys
import time

PORT, PINGS = 7000, 21
STREAM_SECONDS, BLOCK = 3, 1 << 20
TIME_LIMIT = 20


def answer(address: str) -> None:
    """Echo the pings, and print the bytes a second of the stream that follows, its slow start included."""
    with socket.create_server((address, PORT)) as listener:
        print("listening", flush=True)
        with listener.accept()[0] as link:
            for _ in range(PINGS):
                link.sendall(link.recv(1))
            started, received, buffer = time.perf_counter(), 0, bytearray(BLOCK)
            while count := link.recv_into(buffer):
                received += count
            print(received / (time.perf_counter() - started))


def ask(address: str) -> None:
    """Print the median round trip in seconds, and send the stream."""
    with socket.create_connection((address, PORT)) as link:
        times = []
        for _ in range(PINGS):
            started = time.perf_counter()
            link.sendall(b"?")
            link.recv(1)
            times.append(time.perf_counter() - started)
        print(statistics.median(times))
        end, block = time.perf_counter() + STREAM_SECONDS, bytes(BLOCK)
        while time.perf_counter() < end:
            link.sendall(block)


if __name__ == "__main__":
    socket.setdefaulttimeout(TIME_LIMIT)
    {"answer": answer, "ask": ask}[sys.argv[1]](sys.argv[2])
