"""The polling loops that every kind of agent runs."""

import asyncio
from collections.abc import Callable, Coroutine, Iterator

from stormroute.ingest.radios.radio_poller import poll_radios
from stormroute.ingest.radios.radio_profiles import load_profiles
from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model.events import Observation

Job = Coroutine[None, None, None]


class Reloadable:
    """Runs jobs that depend on the network file, and starts them again when it changes."""

    def __init__(
        self, file: NetworkFile, now: Callable[[], float], publish: Callable[[Observation], None]
    ) -> None:
        # A bad profiles file is refused here, and not from inside a running job.
        load_profiles()
        self._file = file
        self._now = now
        self._publish = publish
        self._reloaded = asyncio.Event()

    def reload(self, file: NetworkFile) -> None:
        """Call this after the `Configured` event for the new file has been applied."""
        self._file = file
        self._reloaded.set()

    def _jobs(self) -> Iterator[Job]:
        network = self._file.network
        capacities = {name: link.capacity_bps for name, link in network.links.items()}
        interval_s = network.settings.radio_interval
        yield poll_radios(self._file.agents, interval_s, self._now, self._publish, capacities)

    async def _run_jobs(self) -> None:
        while True:
            self._reloaded.clear()
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(job) for job in self._jobs()]
                await self._reloaded.wait()
                for task in tasks:
                    task.cancel()
