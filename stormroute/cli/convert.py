"""`stormroute convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli.printing import print_warnings
from stormroute.model.errors import InputError


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A NetJSON or GraphML topology.")],
    capacity: Annotated[
        str | None, typer.Option(metavar="RATE", help="The capacity of links that state none.")
    ] = None,
    unit: Annotated[
        str,
        typer.Option(
            "--unit", metavar="UNIT", help="The unit of capacities that are bare numbers."
        ),
    ] = "",
) -> None:
    """Print a network file made from a NetJSON or GraphML topology."""
    from stormroute.ingest.readers.network_file import dump_network
    from stormroute.ingest.readers.quantities import parse_rate
    from stormroute.ingest.readers.topology_files import read_topology

    try:
        capacity_bps = parse_rate(capacity) if capacity else None
    except InputError as error:
        raise InputError(f"--capacity: {error}") from None
    network = read_topology(file, capacity_bps, unit)
    print_warnings(network.warnings)
    note = "# The dpids and ports are only numbered in order. Put in the real ones before `run`.\n"
    # A network file is in UTF-8, whatever the terminal uses.
    sys.stdout.buffer.write((note + dump_network(network)).encode())
