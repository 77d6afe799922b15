"""Times as people, loggers and spreadsheets write them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from stormroute.ingest.readers.numerals import plain
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.model.errors import InputError

# Given a date such as 03/04/2026, says whether the day comes first.
IsDayFirst = Callable[[str], bool]

_EXAMPLE = "2022-08-18T16:15Z"
_LONGEST = 80
_YEARS = range(1970, 2200)
_LATEST = datetime(_YEARS.stop, 1, 1, tzinfo=UTC).timestamp()
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}

_EPOCH = re.compile(r"[0-9]+(?:[.,][0-9]+)?(?:e\+?[0-9]{1,2})?", re.IGNORECASE)
_ROUNDED_EPOCH = re.compile(r"[0-9][.,][0-9]{1,5}E\+[0-9]+")
_DIGITS_ONLY_DATE = re.compile(r"(20[0-9]{6})([0-9]{4}|[0-9]{6})")
_ISO = re.compile(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}T[0-9:]+(?:[.,][0-9]+)?(?:Z|[+-][0-9:]+)?")
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?"
    r"(?P<second>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ] ?(?P<third>\d{1,4})"
    r"(?:(?:t|_|,? (?:at )?)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z+-].*)?)?",
    re.ASCII,
)
_OFFSET = re.compile(
    r"z|utc|gmt|(?:utc|gmt)? ?(?P<sign>[+-])(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?"
    r"(?: \(?[a-z ]+\)?)?"
)


_zone_names = cache(available_timezones)


def parse_time(text: str) -> float:
    """In seconds since the epoch. A time with no zone is in UTC."""
    moment = read_moment(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def parse_zone(text: str) -> tzinfo:
    """A zone's name, such as Europe/Rome, or an offset from UTC."""
    if (offset := _offset(plain(text).lower())) is not None:
        return offset
    zones = _zone_names()
    if text not in zones:
        fix = suggest(text, zones, "write it like Europe/Rome or +02:00")
        raise InputError(f"{quote(text)} is not a time zone; {fix}")
    return ZoneInfo(text)


def _as_shown(text: str) -> bool:
    shown = day_first_shown(text)
    if shown is None:
        raise InputError(f"{quote(text)} could have the day or the month first; write {_EXAMPLE}")
    return shown


def read_moment(text: str, is_day_first: IsDayFirst = _as_shown) -> datetime:
    """The time, with a zone only if the text gives one."""
    text = " ".join(plain(text).split())
    try:
        moment = _moment(text, is_day_first) if len(text) <= _LONGEST else None
    except (ValueError, KeyError):
        moment = None
    if moment is None:
        raise InputError(f"{quote(text)} is not a time; write it like {_EXAMPLE}")
    if moment.year not in _YEARS:
        raise InputError(f"{quote(text)} is outside the years {_YEARS[0]} to {_YEARS[-1]}; fix it")
    return moment


def day_first_shown(text: str) -> bool | None:
    """Whether a date proves that its writer puts the day first, or the month."""
    found = re.match(r"([0-9]{1,2})[-/]([0-9]{1,2})[-/]", plain(text))
    if not found or (int(found[1]) > 12) == (int(found[2]) > 12):
        return None
    return int(found[1]) > 12


def _moment(text: str, is_day_first: IsDayFirst) -> datetime | None:
    if found := _DIGITS_ONLY_DATE.fullmatch(text):
        return datetime.fromisoformat(f"{found[1]}T{found[2]}")
    if _ISO.fullmatch(text):
        return datetime.fromisoformat(text)
    if _EPOCH.fullmatch(text):
        return _from_epoch(text)
    found = _WRITTEN.fullmatch(text.lower())
    if not found:
        return None
    zone = _offset(found["zone"]) if found["zone"] else None
    if found["zone"] and zone is None:
        raise InputError(
            f"{quote(text)} ends in a zone that is unknown, or that several places share; "
            "write an offset such as +02:00"
        )
    hour = int(found["hour"] or 0)
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    minute, second = int(found["minute"] or 0), int(found["seconds"] or 0)
    microsecond = int((found["fraction"] or "").ljust(6, "0")[:6])
    midnight = datetime(*_date(found, text, is_day_first), tzinfo=zone)
    if (hour, minute, second) == (24, 0, 0) and midnight.year in _YEARS:
        return midnight + timedelta(days=1)
    return midnight.replace(hour=hour, minute=minute, second=second, microsecond=microsecond)


def _from_epoch(text: str) -> datetime | None:
    if _ROUNDED_EPOCH.fullmatch(text):
        raise InputError(
            f"{quote(text)} is a time that a spreadsheet has rounded; "
            "format the column as whole numbers and save the original again"
        )
    number = float(text.replace(",", "."))
    # Seconds, milli-, micro- or nanoseconds: only one of them gives a date in living memory.
    for per_second in (1, 1e3, 1e6, 1e9):
        if number / per_second < _LATEST:
            return datetime.fromtimestamp(number / per_second, UTC)
    return None


def _date(found: re.Match[str], text: str, is_day_first: IsDayFirst) -> tuple[int, int, int]:
    first, second, third = found["first"], found["second"], found["third"]
    if first.isalpha():
        year, month, day = third, first, second
    elif len(first) == 4:
        year, month, day = first, second, third
    elif found["mark"] == "-" and len(third) <= 2 and second.isdigit():
        raise InputError(f"{quote(text)} could have the year first or last; write all four digits")
    elif second.isalpha() or found["mark"] == "." or first == second or is_day_first(text):
        year, month, day = third, second, first
    else:
        year, month, day = third, first, second
    century = 2000 if len(year) == 2 else 0
    return century + int(year), _MONTHS[month] if month.isalpha() else int(month), int(day)


def _offset(text: str) -> tzinfo | None:
    found = _OFFSET.fullmatch(text)
    if not found:
        return None
    offset = timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    return timezone(-offset if found["sign"] == "-" else offset)
