"""What a radio's raw values say about its link."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stormroute.ingest.radios.radio_profiles import Profile
from stormroute.ingest.radios.snmp_engines import Oid
from stormroute.ingest.radios.snmp_session import Value

# What a receiver shows when it hears nothing. No broadband radio holds a link this low.
NO_SIGNAL_DBM = -99
# The largest value of each integer type, which agents use for "not available".
_UNAVAILABLE = {2**31 - 1, 2**32 - 1, 2**64 - 1}
_SCALAR_INDEXES = ((), (0,))

Column = Mapping[Oid, Value]


@dataclass(frozen=True)
class Table:
    """The columns that a profile names, by row index."""

    tx: Column = field(default_factory=dict)
    rx: Column = field(default_factory=dict)
    rsl: Column = field(default_factory=dict)
    state: Column = field(default_factory=dict)


@dataclass(frozen=True)
class Figures:
    """As the radio gives them, with no efficiency applied. None is unknown."""

    up: bool
    tx_bps: int | None = None
    rx_bps: int | None = None
    rsl_dbm: float | None = None


def carriers_of(profile: Profile, table: Table) -> dict[Oid, Figures]:
    """Each carrier, stream or peer, by its index."""
    indexes = sorted({*table.tx, *table.rx} if profile.tx or profile.rx else table.rsl)
    carriers = {}
    for index in indexes:
        tx, rx = (
            _rate(_cell(column, index, indexes), profile.scale) for column in (table.tx, table.rx)
        )
        rsl = _signal(_cell(table.rsl, index, indexes), profile.rsl_scale)
        up = _state(_cell(table.state, index, indexes), profile)
        if up is None:
            up = rsl is None or rsl > NO_SIGNAL_DBM
        rates = [rate for rate, oid in ((tx, profile.tx), (rx, profile.rx)) if oid]
        carriers[index] = Figures(up and set(rates) != {0}, tx, rx, rsl)
    return carriers


def total(profile: Profile, carriers: Mapping[Oid, Figures]) -> Figures:
    """The sum of the working carriers, and their strongest signal."""
    if not carriers:
        return Figures(up=False)
    working = [carrier for carrier in carriers.values() if carrier.up]
    signals = [c.rsl_dbm for c in working or carriers.values() if c.rsl_dbm is not None]
    return Figures(
        up=bool(working),
        tx_bps=_sum([carrier.tx_bps for carrier in working]) if profile.tx else None,
        rx_bps=_sum([carrier.rx_bps for carrier in working]) if profile.rx else None,
        rsl_dbm=max(signals, default=None),
    )


def _sum(rates: list[int | None]) -> int | None:
    """Leaving out an unknown part would count it as zero."""
    return None if None in rates else sum(rate for rate in rates if rate)


def _cell(column: Column, index: Oid, indexes: list[Oid]) -> Value:
    """A carrier's value in a column, which may belong to a table that is indexed otherwise."""
    for key in (index, *_SCALAR_INDEXES):
        if key in column:
            return column[key]
    if any(len(key) == len(index) for key in column):
        return None
    if len(column) == len(indexes):
        return column[sorted(column)[indexes.index(index)]]
    return column.get(index[-1:])


def _number(value: Value) -> float | None:
    """Some radios give figures as text, with or without a unit after them."""
    if value is None or value in _UNAVAILABLE:
        return None
    try:
        number = float(value if isinstance(value, int) else value.replace("\0", " ").split()[0])
    except (ValueError, IndexError, OverflowError):
        return None
    return number if abs(number) < 2**64 else None


def _rate(value: Value, scale: float) -> int | None:
    number = _number(value)
    if number is None:
        return None
    # Past 2.1 Gbit/s, a rate in bit/s wraps in a signed 32-bit object. Near zero is an error code.
    if scale == 1 and -(2**31) < number < -1_000_000:
        number += 2**32
    return round(number * scale) if 0 <= number * scale < 2**63 else None


def _signal(value: Value, scale: float) -> float | None:
    number = _number(value)
    if number is None:
        return None
    # A negative level in an unsigned 32-bit object.
    if 2**31 < number < 2**32:
        number -= 2**32
    dbm = round(number * scale, 2)
    return dbm if -200 < dbm < 0 else None


def _state(value: Value, profile: Profile) -> bool | None:
    if value is None:
        return None
    text = str(value).strip("\0 ")
    if profile.up:
        return text in map(str, profile.up)
    return False if text in map(str, profile.down) else None
