"""Quantities written for people to read. `ingest.readers.quantities` reads them."""

from datetime import UTC, datetime


def format_rate(bps: float) -> str:
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if bps >= scale:
            return f"{_trim(bps / scale)} {prefix}bit/s"
    return f"{bps:.0f} bit/s"


def format_duration(seconds: float) -> str:
    for scale, unit in ((86400, "d"), (3600, "h"), (60, "min"), (1, "s")):
        if seconds >= scale:
            return f"{_trim(seconds / scale)} {unit}"
    return f"{seconds * 1000:.3g} ms"


def format_time(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def format_count(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _trim(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")
