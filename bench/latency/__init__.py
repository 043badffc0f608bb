"""A real study, with its five parties in network namespaces joined at 100 Mbit/s and 40 ms of round trip.

    sudo python -m bench.latency

It needs Linux, root, iproute2 and util-linux. The namespaces reach only each other. They have no names, so
they and their processes end with this program, however it ends. The delay is netem's where the kernel has
it, and otherwise a delay line in this process. Nothing is dropped on purpose.

"Seconds" is the slowest site's `cost.seconds`, from when all have connected. "Whole study" runs from the
start of the five commands to the end of the last. Round trips are those between the two servers: each
exchange with the sites is one more. `--round-trip 0 --rate inf` shows the time that is not the network's.
"""
