"""Polls each switch's port and flow counters."""

import asyncio
from collections.abc import Awaitable, Callable

from stormroute.ingest.periodic import every
from stormroute.ingest.stalls import Stolen
from stormroute.model.events import Observation, SwitchPolled
from stormroute.model.network import Network

ReadCounters = Callable[[str], Awaitable[tuple[dict[int, int], dict[str, int]] | None]]


async def poll_switches(
    network: Network,
    read_counters: ReadCounters,
    now: Callable[[], float],
    publish: Callable[[Observation], None],
) -> None:
    """Runs until cancelled. The polls are spread over the interval, and none waits for another."""
    interval_s = network.settings.stats_interval

    async def poll(switch: str, offset_s: float) -> None:
        stolen = Stolen.read()
        async for _ in every(interval_s, offset_s):
            if counters := await read_counters(switch):
                at, before, stolen = now(), stolen, Stolen.read()
                publish(SwitchPolled(at, switch, *counters, stolen.worst_share_since(before)))

    async with asyncio.TaskGroup() as tasks:
        for index, switch in enumerate(network.switches):
            tasks.create_task(poll(switch, interval_s * index / len(network.switches)))
