"""The console's process: opens the sites that its plan names, and serves them."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path
from queue import SimpleQueue

import msgspec

from stormroute.model.errors import StorageError, StormrouteError
from stormroute.model.events import Order, encode
from stormroute.service.console import Plan
from stormroute.storage.folder import DataFolder
from stormroute.web.listener import Listener, token_from_environment
from stormroute.web.server import Sites, serving
from stormroute.web.site import Site

_NICENESS = 3


class _Parent:
    def __init__(self) -> None:
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        self._asking = threading.Lock()

    def publish(self, order: Order) -> None:
        with self._asking:
            sys.stdout.buffer.write(encode(order) + b"\n")
            sys.stdout.buffer.flush()
            if failure := msgspec.json.decode(self._replies.get()):
                raise StorageError(failure)

    def listen(self) -> None:
        """Returns when the service is gone, however it ended."""
        for line in sys.stdin.buffer:
            self._replies.put(line)
        self._replies.put(b'"the service has stopped"')


def _sites(plan: Plan, parent: _Parent, stack: ExitStack) -> Sites:
    if plan.kafka:
        from stormroute.service.cluster.sites import KafkaSites

        return KafkaSites(plan)
    folder = stack.enter_context(DataFolder.open(Path(plan.data), plan.site, writable=False))
    site = Site(
        plan.site,
        folder.log,
        lambda: nullcontext(folder.series),
        parent.publish,
        note=plan.note,
        clock=lambda: plan.clock_offset + time.monotonic(),
    )
    return lambda: [site]


def main() -> None:
    os.nice(_NICENESS)
    # A terminal sends these to the whole group, and they are the service's to act on.
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    listener = Listener(socket.socket(fileno=int(sys.argv[1])), token_from_environment())
    plan, parent = msgspec.json.decode(sys.stdin.buffer.readline(), type=Plan), _Parent()
    try:
        with ExitStack() as stack, serving(listener, _sites(plan, parent, stack)):
            parent.listen()
    except StormrouteError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
