"""Finds columns by their headings, in any case or spacing, and with any unit: `RSL (dBm)`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stormroute.ingest.readers.numerals import plain
from stormroute.ingest.readers.quantities import Dimension
from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError

_PUNCTUATION = re.compile(r"[^\w/%]|_")


class Column(NamedTuple):
    position: int
    unit: str = ""


def squash(heading: str) -> str:
    return _PUNCTUATION.sub("", plain(heading))


def unit_after(name: str, heading: str, dimension: Dimension | None = None) -> str | None:
    """The unit that follows a name in a heading, if only a unit does. It may be empty."""
    squashed = squash(heading)
    if not squashed.lower().startswith(name):
        return None
    unit = re.sub(r"^(?:in|/)", "", squashed[len(name) :], flags=re.IGNORECASE)
    # Capacity_Bps is capacity_bps in title case, and not bytes.
    if heading.istitle() and heading.endswith("Bps"):
        unit = unit.lower()
    if squashed.lower() == name or (unit and dimension and dimension.scale(unit)):
        return unit
    return None


def find_column(
    header: Sequence[str], names: Sequence[str], dimension: Dimension | None = None
) -> Column | None:
    """The column that goes by one of `names`, which are squashed and in order of preference."""
    for name in names:
        found = [
            Column(position, unit)
            for position, heading in enumerate(header)
            if (unit := unit_after(name, heading, dimension)) is not None
        ]
        if len(found) > 1:
            one, other = (quote(header[column.position]) for column in found[:2])
            raise InputError(
                f"columns {one} and {other} both give the {name}; remove or rename one"
            )
        if found:
            return found[0]
    return None
