"""Words and figures for people to read."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from stormroute.model.units import format_time

# Earlier times are seconds counted from zero, and not dates.
FIRST_DATE = 100_000_000

_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![0-9. ]*$))")


def format_moment(at: float) -> str:
    """A time as its history gives it: a date, or seconds counted from zero."""
    return format_time(at) if at >= FIRST_DATE else f"{at:.0f} s"


def format_span(first: float, last: float) -> str:
    """Such as `10 May 2018, 11:15 to 12:45 UTC`."""
    if first < FIRST_DATE:
        return f"{first:,.0f} s to {last:,.0f} s"
    start, end = (datetime.fromtimestamp(at, UTC) for at in (first, last))
    clock = "%H:%M" if last - first >= 600 else "%H:%M:%S"
    dated = f"%-d %b %Y, {clock}"
    return f"{start:{dated}} to {end:{clock if end.date() == start.date() else dated}} UTC"


def format_share(share: float) -> str:
    """A percentage that reads as 100% or 0% only when it is."""
    if 1e-6 < share < 1 - 1e-6:
        return f"{min(max(share, 0.001), 0.999):.1%}"
    return f"{abs(share):.0%}"


def csv_text(header: Sequence[str], rows: Iterable[Iterable[str | float | None]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe first."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else repr(float(value)).removesuffix(".0")
