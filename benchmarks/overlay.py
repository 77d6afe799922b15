"""Packets a second through three gateways, against three bare Python UDP relays.

An entry, a transit and an exit gateway run as they would be deployed, on loopback, with their
probes, cores and logs. The relays only receive and send. The two chains take turns with the same
datagrams, a window's worth on the way at a time, and every one must arrive in order.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from statistics import median

from stormroute.lab.datagrams import DATAGRAM_BYTES
from tests.support.gateways import LocalOverlay, free_addresses, udp
from tests.support.networks import build_network

ROLES = {"a": "entry", "b": "transit", "c": "exit"}
ROUNDS, PACKETS, WINDOW = 7, 30_000, 128
WANTED_RATIO, WANTED_MBPS = 0.5, 50
RELAY = """
import socket, sys
own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4_000_000)
own.bind((sys.argv[1], int(sys.argv[2])))
onward = (sys.argv[3], int(sys.argv[4]))
print(flush=True)
while True:
    own.sendto(own.recv(65535), onward)
"""


def start_relays(stack):
    addresses, relays = free_addresses(len(ROLES) + 1), []
    for near, far in pairwise(addresses):
        command = [sys.executable, "-c", RELAY, *map(str, (*near, *far))]
        relays.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)))
        stack.callback(relays[-1].kill)
        relays[-1].stdout.readline()
    return addresses[0], addresses[-1], relays


def processor_s(process):
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def one_round(first, last, processes):
    """Packets a second from end to end, and then for each process's processor time alone."""
    padding = bytes(DATAGRAM_BYTES - 4)
    with udp() as sender, udp(last) as receiver:
        before = [time.perf_counter(), *map(processor_s, processes)]
        for number in range(PACKETS + WINDOW):
            if number >= WINDOW and int.from_bytes(receiver.recv(65535)[:4]) != number - WINDOW:
                sys.exit("a packet was lost or out of order")
            if number < PACKETS:
                sender.sendto(number.to_bytes(4) + padding, first)
        after = [time.perf_counter(), *map(processor_s, processes)]
    return [PACKETS / (end - start) for start, end in zip(before, after, strict=True)]


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        network = build_network(["ab", "bc"], mbps=1000)
        overlay = stack.enter_context(LocalOverlay(folder, network, video=("a", "c", {})))
        overlay.start(*ROLES)
        overlay.wait_until_carrying("video")
        stream = overlay.streams["video"]
        gateways = stream.listen, stream.deliver, list(overlay.processes.values())
        relays = start_relays(stack)
        rounds = [(one_round(*gateways), one_round(*relays)) for _ in range(ROUNDS)]
    print(f"{'':32}{'gateways':>10}{'relays':>10}{'ratio':>7}{'Mbit/s':>8}")
    titles = ["end to end, a second", *(f"{role}, a processor second" for role in ROLES.values())]
    met = True
    for column, title in enumerate(titles):
        ours, bare = (median(pair[side][column] for pair in rounds) for side in (0, 1))
        ratio = median(first[column] / second[column] for first, second in rounds)
        mbps = ours * DATAGRAM_BYTES * 8 / 1e6
        met &= ratio >= WANTED_RATIO and mbps >= WANTED_MBPS
        print(f"{title:32}{ours:10,.0f}{bare:10,.0f}{ratio:7.2f}{mbps:8.0f}")
    print(f"Medians of {ROUNDS} rounds; load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")
    if not met:
        sys.exit(f"wanted a ratio of {WANTED_RATIO} and {WANTED_MBPS} Mbit/s in every row")


if __name__ == "__main__":
    main()
