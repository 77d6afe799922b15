"""The options that every command that reads a history file shares.

A command takes all five, and passes them to `history_options`.
"""

from datetime import UTC
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stormroute.model.errors import InputError

if TYPE_CHECKING:
    from stormroute.ingest.readers.history import HistoryOptions

_PANEL = "If the history file is ambiguous"

Unit = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="The unit of readings that have none, such as Mbit/s or dBm.",
        rich_help_panel=_PANEL,
    ),
]
Missing = Annotated[
    list[str] | None,
    typer.Option(
        "--missing",
        metavar="VALUE",
        help="A value that stands for no reading, such as -99.9. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None,
    typer.Option(
        "--date-order",
        help="Whether 03/04/2026 has the day or the month first.",
        rich_help_panel=_PANEL,
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="The zone of the file's times that have none, such as Europe/Rome. Otherwise UTC.",
        rich_help_panel=_PANEL,
    ),
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(
        "--decimal", help="The decimal mark, to settle 1,500 and 1.500.", rich_help_panel=_PANEL
    ),
]


def history_options(
    unit: Unit, missing: Missing, date_order: DateOrder, timezone: Timezone, decimal: DecimalMark
) -> "HistoryOptions":
    from stormroute.ingest.readers.history import HistoryOptions

    return HistoryOptions(unit, tuple(missing or ()), date_order, timezone, decimal)


def window_of(
    start: str | None, end: str | None, timezone: str | None = None
) -> tuple[float | None, float | None]:
    """`--from` and `--to`. A time with no zone is read as the history's are."""
    from stormroute.ingest.readers.times import parse_zone, read_moment

    zone = parse_zone(timezone) if timezone else UTC

    def read(flag: str, text: str | None) -> float | None:
        if text is None:
            return None
        try:
            moment = read_moment(text)
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()

    opens, closes = read("--from", start), read("--to", end)
    if opens is not None and closes is not None and opens >= closes:
        raise InputError(f"--to {end} must be later than --from {start}")
    return opens, closes
