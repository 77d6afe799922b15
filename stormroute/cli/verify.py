"""`stormroute verify`."""

from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli import cluster_options
from stormroute.cli.common_options import AsJson, Since, Until
from stormroute.cli.file_options import window_of
from stormroute.cli.printing import print_json
from stormroute.cli.run import DEFAULT_DATA
from stormroute.model.errors import InputError
from stormroute.model.units import format_count


def verify(
    context: typer.Context,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The same as --data.", show_default=False)
    ] = None,
    data: Annotated[
        Path, typer.Option(envvar="STORMROUTE_DATA", metavar="DIR", help="The service's data.")
    ] = DEFAULT_DATA,
    kafka: cluster_options.Kafka = None,
    site: cluster_options.Site = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild every decision from the logged observations. Exits 1 if any differs."""
    from stormroute.model.events import encode
    from stormroute.service.verify import verify as verify_log
    from stormroute.storage.folder import DataFolder

    window = window_of(since, until)
    typed = cluster_options.typed
    if kafka and (typed(context, "kafka") or not typed(context, "folder", "data")):
        from stormroute.storage.kafka_access import kafka_access
        from stormroute.storage.kafka_log import KafkaLog

        with KafkaLog.open(kafka_access(kafka), site) as kept:
            verdict = verify_log(kept, *window)
    else:
        with DataFolder.open(folder or data, site, writable=False) as opened:
            verdict = verify_log(opened.log, *window)
    if not (verdict.observations or verdict.difference):
        advice = "widen --from and --to" if since or until else "run the service first"
        raise InputError(f"the log holds nothing to verify; {advice}")
    rebuilt = (
        f"{format_count(verdict.decisions, 'decision')} rebuilt "
        f"from {format_count(verdict.observations, 'observation')}"
    )
    difference = verdict.difference
    if as_json:
        print_json(verdict)
    elif difference is None:
        print(f"No difference: {rebuilt}.")
    else:
        print(f"The log differs at event {difference.position:,}, after {rebuilt}.")
        for label, event in (("logged", difference.logged), ("rebuilt", difference.rebuilt)):
            print(f"{label:>9}: {encode(event).decode() if event else 'nothing'}")
    if difference:
        raise typer.Exit(1)
