"""The two applications at the ends of an overlay's stream. Each runs as a program, on loopback.

send PORT COUNT PER_SECOND    prints a line when a third of the datagrams have gone
receive PORT COUNT            prints a line when it listens, and its tally on SIGTERM
"""

import json
import signal
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

# Seven MPEG-TS packets, as video is usually sent.
DATAGRAM_BYTES = 1316
HOST = "127.0.0.1"

_SO_RCVBUFFORCE = 33
# After a stall it goes on at its pace, since a camera has no backlog to send in a burst.
_MOST_BEHIND_S = 0.01


def datagram(number: int) -> bytes:
    return number.to_bytes(4) * (DATAGRAM_BYTES // 4)


def tally(sent: int, arrived: Sequence[int]) -> dict[str, int]:
    """A packet is reordered if it first comes after one with a higher number."""
    firsts, highest, reordered = dict.fromkeys(arrived), -1, 0
    for number in firsts:
        reordered += number < highest
        highest = max(highest, number)
    return {
        "sent": sent,
        "lost": sent - len(firsts),
        "duplicates": len(arrived) - len(firsts),
        "reordered": reordered,
    }


def send(own: socket.socket, port: int, count: int, per_second: int) -> None:
    due = time.monotonic()
    for number in range(count):
        due = max(due + 1 / per_second, time.monotonic() - _MOST_BEHIND_S)
        time.sleep(max(0, due - time.monotonic()))
        own.sendto(datagram(number), (HOST, port))
        if number == count // 3:
            print("under way", flush=True)


def receive(own: socket.socket, port: int, count: int) -> None:
    """A datagram that was changed on the way counts as lost."""
    own.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 8_000_000)
    own.bind((HOST, port))
    signal.signal(signal.SIGTERM, lambda *_: own.setblocking(False))
    print("listening", flush=True)
    arrived = []
    with suppress(BlockingIOError):
        while True:
            data = own.recv(65535)
            if data == datagram(number := int.from_bytes(data[:4])):
                arrived.append(number)
    print(json.dumps(tally(count, arrived)))


if __name__ == "__main__":
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as opened:
        numbers = map(int, sys.argv[2:])
        send(opened, *numbers) if sys.argv[1] == "send" else receive(opened, *numbers)
