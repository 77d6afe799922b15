"""Recognises a radio and reads it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import takewhile

from stormroute.ingest.radios.radio_profiles import PROFILES_VARIABLE, Profile, load_profiles
from stormroute.ingest.radios.radio_report import Figures, Table, carriers_of, total
from stormroute.ingest.radios.snmp_agent import SnmpAgent
from stormroute.ingest.radios.snmp_engines import Engines, Oid
from stormroute.ingest.radios.snmp_session import RadioError, SnmpSession, Value, is_under

# How soon a carrier or peer that joins the others is noticed.
_SURVEY_INTERVAL_S = 30.0
# Tried where a walk finds nothing: the OID may be whole, or the agent may answer only GET.
_USUAL_INDEXES: tuple[Oid, ...] = ((), (0,), (1,))

# The column and the row index of each OID that a poll reads.
Layout = dict[Oid, list[tuple[str, Oid]]]


@dataclass(frozen=True)
class Report:
    profile: Profile
    version: str | None
    # Of the whole radio, or of the carrier that the agent's `index` picks.
    figures: Figures
    carriers: dict[str, Figures]


class RadioReader:
    """Surveys a radio's tables now and then, and in between gets just the rows that it found.

    It reads no counter and no uptime, so neither a wrap nor a reboot can skew a reading.
    """

    def __init__(self, agent: SnmpAgent, engines: Engines, profiles: Sequence[Profile]) -> None:
        self._agent = agent
        self._session = SnmpSession(agent, engines)
        self._profiles = profiles
        self._profile: Profile | None = None
        self._layout: Layout = {}
        self._survey_due = 0.0
        self._has_had_rows = False

    async def read(self) -> Report:
        """Raises `RadioError`."""
        try:
            return await self._poll() or await self._survey()
        except RadioError:
            self._survey_due = 0.0
            raise

    async def _poll(self) -> Report | None:
        if self._profile is None or time.monotonic() >= self._survey_due:
            return None
        values = await self._session.get(list(self._layout))
        if values.keys() != self._layout.keys():
            return None
        report = self._report(self._profile, self._carriers(self._profile, values))
        return report if report.figures.up else None

    async def _survey(self) -> Report:
        profile = self._profile
        carriers = await self._find_carriers(profile) if profile else {}
        if profile is None or not carriers:
            # A radio that no longer fits any profile has lost its rows, and so its link.
            profile = await self._recognise() or profile
            if profile is None:
                raise RadioError(
                    "answers, but is not a radio that stormroute knows. Give its `oids` in the "
                    f"network file, or a profile in the file that {PROFILES_VARIABLE} names"
                )
            if profile != self._profile:
                carriers = await self._find_carriers(profile)
        self._profile = profile
        report = self._report(profile, carriers)
        # The way back from a dead link may be a new row, so keep looking until then.
        self._survey_due = time.monotonic() + _SURVEY_INTERVAL_S if report.figures.up else 0.0
        return report

    async def _recognise(self) -> Profile | None:
        if self._agent.oids:
            return Profile(model="custom OIDs", **asdict(self._agent.oids))
        marks = [(oid, profile) for profile in self._profiles for oid in _marks(profile)]
        found = await self._session.populated([oid for oid, _ in marks])
        ahead = list(takewhile(lambda oid: oid not in found, (oid for oid, _ in marks)))
        indexes = _USUAL_INDEXES[:1] if found else _USUAL_INDEXES
        values = await self._session.get([oid + index for oid in ahead for index in indexes])
        found |= {oid for oid in ahead if any(oid + index in values for index in indexes)}
        return next((profile for oid, profile in marks if oid in found), None)

    async def _find_carriers(self, profile: Profile) -> dict[Oid, Figures]:
        named = {name: getattr(profile, name) for name in ("tx", "rx", "rsl", "state")}
        columns = {name: _parse(oid) for name, oid in named.items() if oid and "*" not in oid}
        values = await self._session.walk(list(columns.values()))
        layout: Layout = {}
        for name, oid in named.items():
            if name in columns:
                column = columns[name]
                rows = [row[len(column) :] for row in values if is_under(row, column)]
                cells = {column + index: index for index in rows or _USUAL_INDEXES}
            else:
                indexes = profile.indexes if oid else ()
                cells = {_parse(oid.replace("*", str(index))): (index,) for index in indexes}
            for cell, index in cells.items():
                layout.setdefault(cell, []).append((name, index))
        values |= await self._session.get([cell for cell in layout if cell not in values])
        self._layout = {cell: places for cell, places in layout.items() if cell in values}
        return self._carriers(profile, values)

    def _carriers(self, profile: Profile, values: dict[Oid, Value]) -> dict[Oid, Figures]:
        columns: dict[str, dict[Oid, Value]] = {}
        for cell, places in self._layout.items():
            for name, index in places:
                columns.setdefault(name, {})[index] = values[cell]
        return carriers_of(profile, Table(**columns))

    def _report(self, profile: Profile, carriers: dict[Oid, Figures]) -> Report:
        by_name = {".".join(map(str, index)): figures for index, figures in carriers.items()}
        wanted = _parse(self._agent.index or "")
        picked = {index: row for index, row in carriers.items() if is_under(index, wanted)}
        self._has_had_rows |= bool(picked)
        # A row that was there and has gone is a dead link. One never seen is likelier a slip.
        if not self._has_had_rows:
            if carriers:
                raise RadioError(
                    f"has no index {self._agent.index}. Choose from {', '.join(by_name)}"
                    if any(by_name)
                    else "has no indexes. Remove `index`"
                )
            if self._agent.oids:
                raise RadioError("answers, but has nothing at the given `oids`. Check them")
        figures = carriers[wanted] if wanted and wanted in carriers else total(profile, picked)
        return Report(profile, self._session.version, figures, by_name)


async def read_radio(agent: SnmpAgent) -> Report:
    """One reading. Raises `RadioError`."""
    with closing(Engines()) as engines:
        return await RadioReader(agent, engines, load_profiles()).read()


def _marks(profile: Profile) -> Iterator[Oid]:
    """The OIDs that show a radio to be of a profile's family."""
    for oid in filter(None, (profile.tx or profile.rx or profile.rsl, profile.identity)):
        for index in profile.indexes or (0,):
            yield _parse(oid.replace("*", str(index)).removesuffix(".0"))


def _parse(oid: str) -> Oid:
    return tuple(int(part) for part in oid.split(".") if part)
