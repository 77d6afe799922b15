"""Runs the console in a process of its own, so that no request can delay a probe.

The process starts at the first connection, and ends when the service does.
"""

import asyncio
import logging
import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress

import msgspec
from msgspec import Struct

from stormroute.model.errors import StorageError
from stormroute.model.events import Order, decode
from stormroute.web.listener import Listener

log = logging.getLogger(__name__)

_RESTART_AFTER_S = 2.0


class Plan(Struct):
    """Where the logs and series are. With `kafka` it serves every site there."""

    site: str
    data: str
    note: str | None = None
    # The service's time less the monotonic clock's. It ignores steps of the system clock.
    clock_offset: float = 0.0
    kafka: str | None = None
    influx: str | None = None


async def host_console(
    listener: Listener, plan: Plan, obey: Callable[[Order], None] | None = None
) -> None:
    """Runs until cancelled. `obey` takes the orders that do not go by Kafka."""
    log.info("the console is at %s", listener.url)
    while True:
        await _visited(listener.socket)
        try:
            log.error("the console stopped with status %d", await _run(listener, plan, obey))
        except OSError as error:
            log.error("routing goes on, but the console cannot start: %s", error)
        await asyncio.sleep(_RESTART_AFTER_S)


async def _visited(listening: socket.socket) -> None:
    loop, visited = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(listening, visited.set)
    try:
        await visited.wait()
    finally:
        loop.remove_reader(listening)


async def _run(listener: Listener, plan: Plan, obey: Callable[[Order], None] | None) -> int:
    """The child reads its plan, then writes an order a line and reads each one's error, or null."""
    descriptor = listener.socket.fileno()
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", f"{__name__}_process", str(descriptor)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        pass_fds=[descriptor],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        limit=2**20,
    )
    assert child.stdin is not None and child.stdout is not None
    try:
        child.stdin.write(msgspec.json.encode(plan) + b"\n")
        async for line in child.stdout:
            order, failure = decode(line), None
            assert isinstance(order, Order) and obey is not None
            try:
                obey(order)
            except StorageError as error:
                failure = str(error)
            child.stdin.write(msgspec.json.encode(failure) + b"\n")
    finally:
        # It only reads the stores, so it has nothing to finish.
        with suppress(ProcessLookupError):
            child.kill()
        status = await child.wait()
    return status
