"""Polls every radio and turns what they say into observations."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import closing

from msgspec.structs import replace

from stormroute.ingest.radios.radio import RadioReader, Report
from stormroute.ingest.radios.radio_profiles import load_profiles
from stormroute.ingest.radios.radio_units import UnitGuard
from stormroute.ingest.radios.snmp_agent import SnmpAgent
from stormroute.ingest.radios.snmp_engines import Engines
from stormroute.ingest.radios.snmp_session import RadioError
from stormroute.model.events import Observation, RadioRead, RadioSilent

log = logging.getLogger(__name__)

REPEAT_S = 30.0


async def poll_radios(
    agents: Mapping[str, SnmpAgent],
    interval_s: float,
    now: Callable[[], float],
    publish: Callable[[Observation], None],
    capacities: Mapping[str, int] | None = None,
) -> None:
    """Runs until cancelled. Both mappings are by link.

    With a link's clear-weather capacity, a reading in the wrong unit is caught.
    """
    profiles = load_profiles()
    with closing(Engines()) as engines:
        async with asyncio.TaskGroup() as tasks:
            for link, agent in agents.items():
                reader = RadioReader(agent, engines, profiles)
                watch = _Watch(link, agent, (capacities or {}).get(link), now, publish)
                tasks.create_task(watch.run(reader, interval_s))
                # Spread over the interval, the radios never all want the event loop at once.
                await asyncio.sleep(min(interval_s, 1) / len(agents))
            await asyncio.Future()


class _Watch:
    """Tells the log and the operator about one radio, when there is something new to tell."""

    def __init__(
        self,
        link: str,
        agent: SnmpAgent,
        capacity_bps: int | None,
        now: Callable[[], float],
        publish: Callable[[Observation], None],
    ) -> None:
        self._link = link
        self._agent = agent
        self._now = now
        self._publish = publish
        self._name = f"The radio of link {link} at {agent.address}"
        self._guard = UnitGuard(self._name, capacity_bps) if capacity_bps else None
        self._last: RadioRead | RadioSilent | None = None

    async def run(self, reader: RadioReader, interval_s: float) -> None:
        while True:
            started = time.monotonic()
            try:
                report = await reader.read()
            except RadioError as error:
                self._failed(str(error))
                await asyncio.sleep(interval_s)
            except Exception as error:
                # Only its type, since a library's message may quote a key.
                self._failed(f"cannot be read ({type(error).__name__}). Check its `snmp` settings")
                await asyncio.sleep(max(interval_s, 5))
            else:
                self._answered(report)
                # A slow agent rests for as long as it worked.
                took_s = time.monotonic() - started
                await asyncio.sleep(max(interval_s - took_s, took_s))

    def _failed(self, advice: str) -> None:
        if not isinstance(self._last, RadioSilent):
            log.warning("%s %s.", self._name, advice)
            if self._guard:
                self._guard.reset()
            self._tell(RadioSilent(self._now(), self._link))

    def _answered(self, report: Report) -> None:
        if isinstance(self._last, RadioSilent):
            log.info("%s answers now (%s).", self._name, report.profile.model)
        reading: RadioRead | None = self._usable(report)
        if reading and self._guard:
            reading = self._guard.checked(reading)
        if reading and not self._is_repeat(reading):
            self._tell(reading)

    def _is_repeat(self, reading: RadioRead) -> bool:
        last = self._last
        if last is None or replace(last, at=reading.at) != reading:
            return False
        return 0 <= reading.at - last.at < REPEAT_S

    def _usable(self, report: Report) -> RadioRead:
        figures = report.figures
        if not figures.up:
            return RadioRead(self._now(), self._link, False, 0, 0, figures.rsl_dbm)
        efficiency = self._agent.efficiency or report.profile.efficiency
        rates = figures.tx_bps, figures.rx_bps
        tx, rx = (None if bps is None else round(bps * efficiency) for bps in rates)
        return RadioRead(self._now(), self._link, True, tx, rx, figures.rsl_dbm)

    def _tell(self, observation: RadioRead | RadioSilent) -> None:
        self._last = observation
        self._publish(observation)
