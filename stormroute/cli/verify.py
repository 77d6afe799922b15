"""`stormroute verify`."""

from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli.run import DEFAULT_DATA
from stormroute.model.units import format_count


def verify(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The same as --data.", show_default=False)
    ] = None,
    data: Annotated[
        Path, typer.Option(envvar="STORMROUTE_DATA", metavar="DIR", help="The service's data.")
    ] = DEFAULT_DATA,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Rebuild every decision from the logged observations. Exits 1 if any differs."""
    import msgspec

    from stormroute.model.events import encode
    from stormroute.service.verify import verify as verify_log
    from stormroute.storage.folder import DataFolder

    with DataFolder.open(folder or data, None, writable=False) as opened:
        verdict = verify_log(opened.log)
    rebuilt = (
        f"{format_count(verdict.decisions, 'decision')} rebuilt "
        f"from {format_count(verdict.observations, 'observation')}"
    )
    difference = verdict.difference
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(verdict)).decode())
    elif difference is None:
        print(f"No difference: {rebuilt}.")
    else:
        print(f"The log differs at event {difference.position:,}, after {rebuilt}.")
        for label, event in (("logged", difference.logged), ("rebuilt", difference.rebuilt)):
            print(f"{label:>9}: {encode(event).decode() if event else 'nothing'}")
    if difference:
        raise typer.Exit(1)
