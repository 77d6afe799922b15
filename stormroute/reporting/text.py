"""Words and figures for people to read."""

import re

from stormroute.model.units import format_time

# Earlier times are seconds counted from zero, and not dates.
FIRST_DATE = 100_000_000

_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![0-9. ]*$))")


def format_moment(at: float) -> str:
    """A time as its history gives it: a date, or seconds counted from zero."""
    return format_time(at) if at >= FIRST_DATE else f"{at:.0f} s"


def as_cell(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe first."""
    return "'" + text if _FORMULA.match(text) else text
