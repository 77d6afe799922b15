"""`stormroute rebuild`."""

from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli import cluster_options
from stormroute.cli.common_options import Since, Until
from stormroute.cli.file_options import window_of
from stormroute.cli.run import DEFAULT_DATA
from stormroute.model.units import format_count


def rebuild(
    data: Annotated[
        Path,
        typer.Option(
            envvar="STORMROUTE_DATA",
            metavar="DIR",
            help="Holds the log without --kafka, and the series without --influx.",
        ),
    ] = DEFAULT_DATA,
    kafka: cluster_options.Kafka = None,
    influx: cluster_options.Influx = None,
    site: cluster_options.Site = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Fill the series again from the log. It is safe to repeat."""
    from stormroute.service.cluster.history import rebuild_series

    window = window_of(since, until)
    site, points = rebuild_series(data, kafka, influx, site, window)
    print(f"Wrote {format_count(points, 'point')} of site {site!r}.")
