"""Quantities as people write them. `model.units` writes them.

A number with no unit is refused, zero apart: 50 could be bit/s or Mbit/s, and 0.5 a half or 0.5%.
"""

import ipaddress
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from stormroute.ingest.readers.numerals import IsDecimal, plain, point_is_decimal, split_quantity
from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError

# Leaves room for sums in the 64-bit integers that rates and sizes are stored in.
_LARGEST = 10**15


class QuantityError(InputError):
    """Text that is no quantity of the kind wanted."""


class MissingUnitError(InputError):
    """A bare number. A table's reader adds the other places where a unit can be given."""


@dataclass(frozen=True, eq=False)
class Dimension:
    noun: str
    example: str
    # What one of a unit comes to in the base unit, or None for a unit of something else.
    scale: Callable[[str], Decimal | None]
    signed: bool = False

    def read(self, text: str, unit: str = "", is_decimal: IsDecimal = point_is_decimal) -> Decimal:
        """The value in the base unit. `unit` stands in where the text has none."""
        parts = split_quantity(text, is_decimal)
        if parts is None:
            raise self._refusal(text, f"is not {self.noun}")
        number, unit = parts[0], parts[1] or unit
        scale = self.scale(unit)
        if scale is None and unit:
            raise self._refusal(text, f"is not {self.noun}")
        if scale is None and number:
            raise MissingUnitError(f"{quote(text)} has no unit; write it like {self.example}")
        value = number * (scale or 0)
        if value < 0 and not self.signed:
            raise self._refusal(text, "is negative")
        if abs(value) > _LARGEST:
            raise self._refusal(text, "is too large")
        return value or Decimal(0)

    def _refusal(self, text: str, cause: str) -> InputError:
        return QuantityError(f"{quote(text)} {cause}; write it like {self.example}")


def _units(scales: dict[str, str | int]) -> Callable[[str], Decimal | None]:
    table = {name: Decimal(scale) for names, scale in scales.items() for name in names.split("|")}
    return lambda unit: table.get(unit.lower())


_DATA_UNIT = re.compile(
    r"(?:(?P<prefix>[kmgt])(?:ilo|ega|iga|era|(?P<binary>i))?)? ?(?P<what>bits?|bytes?|b)?"
    r"(?P<per_second> ?(?:/|p|per) ?s(?:ec(?:ond)?)?)?",
    re.IGNORECASE | re.ASCII,
)


def _multiple(unit: re.Match[str]) -> Decimal:
    power = " kmgt".index((unit["prefix"] or " ").lower())
    return Decimal(1024 if unit["binary"] else 1000) ** power


def _bits_per_second(unit: str) -> Decimal | None:
    found = _DATA_UNIT.fullmatch(unit)
    if not found or not (found["prefix"] or found["what"]):
        return None
    what = found["what"] or "bit"
    # MBps is bytes, but MBPS is only Mbps in capitals.
    if what.lower().startswith("byte") or (what == "B" and found["per_second"] != "PS"):
        return _multiple(found) * 8 if found["per_second"] else None
    return _multiple(found)


def _bytes(unit: str) -> Decimal | None:
    found = _DATA_UNIT.fullmatch(unit)
    if not found or found["per_second"] or not (found["prefix"] or found["what"]):
        return None
    what = found["what"] or "B"
    # Mb is bits, but mb is only MB in small letters.
    in_bits = what.lower().startswith("bit") or (what == "b" and not unit.islower())
    return _multiple(found) / (8 if in_bits else 1)


RATE = Dimension("a rate", "50 Mbit/s", _bits_per_second)
SIZE = Dimension("a size", "200 MB", _bytes)
DURATION = Dimension(
    "a duration",
    "5 ms, 30 s or 2 h",
    _units(
        {
            "ns": "1e-9",
            "us|μs|usec|microsecond|microseconds": "1e-6",
            "ms|msec|millisecond|milliseconds": "1e-3",
            "s|sec|secs|second|seconds": 1,
            "m|min|mins|minute|minutes": 60,
            "h|hr|hrs|hour|hours": 3600,
            "d|day|days": 86400,
            "w|week|weeks": 7 * 86400,
            "y|yr|year|years": 365 * 86400,
        }
    ),
)
SHARE = Dimension("a percentage", "0.1%", _units({"%|percent|pct": "0.01"}))
LENGTH = Dimension(
    "a length",
    "12 km",
    _units({"m": 1, "km": 1000, "ft": "0.3048", "mi|mile|miles": "1609.344"}),
)
LEVEL = Dimension("a signal level", "-62 dBm", _units({"|dbm": 1}), signed=True)
NUMBER = Dimension("a number", "2 or 1.5", _units({"": 1}), signed=True)

_FLAGS = dict.fromkeys(("yes", "y", "true", "on", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "off", "0"), False
)
_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[0-9]{1,9}))?")


def parse_rate(text: str) -> int:
    """In bit/s."""
    return round(RATE.read(text))


def parse_size(text: str) -> int:
    """In bytes."""
    return round(SIZE.read(text))


def parse_duration(text: str) -> float:
    """In seconds."""
    return float(DURATION.read(text))


def parse_length(text: str) -> float:
    """In metres."""
    return float(LENGTH.read(text))


def parse_share(text: str) -> float:
    """A percentage, as a fraction from 0 to 1."""
    share = SHARE.read(text)
    if share > 1:
        raise InputError(f"{quote(text)} is more than the whole; write 0% to 100%")
    return float(share)


def parse_number(text: str) -> float:
    return float(NUMBER.read(text))


def parse_integer(text: str) -> int:
    parts = split_quantity(text)
    if parts is None or parts[1] or parts[0] != parts[0].to_integral_value():
        raise InputError(f"{quote(text)} is not a whole number; write it like 3")
    return int(NUMBER.read(text))


def parse_flag(text: str) -> bool:
    flag = _FLAGS.get(plain(text).lower())
    if flag is None:
        raise InputError(f"{quote(text)} is neither yes nor no; write one of those")
    return flag


def parse_address(text: str, default_port: int | None = None) -> tuple[str, int]:
    """`HOST:PORT`, with an IPv6 host in brackets."""
    text = text.strip()
    if "@" in text:
        raise InputError("an address takes no name or password before an @; write HOST:PORT")
    found = _ADDRESS.fullmatch(f"[{text}]" if text.count(":") > 1 and "[" not in text else text)
    if not found or not _is_host(found["ipv6"] or found["host"]):
        raise InputError(f"{quote(text)} is not an address; write HOST:PORT, or [IPV6]:PORT")
    port = int(found["port"]) if found["port"] else default_port
    if port is None:
        raise InputError(f"{quote(text)} has no port; write HOST:PORT, or [IPV6]:PORT")
    if port > 65535:
        raise InputError(f"{quote(text)} has no such port; use one up to 65535")
    return found["ipv6"] or found["host"], port


def _is_host(host: str) -> bool:
    try:
        if ":" in host or host.replace(".", "").isdigit():
            ipaddress.ip_address(host)
        else:
            host.encode("idna")
    except ValueError:
        return False
    return host.isprintable()
