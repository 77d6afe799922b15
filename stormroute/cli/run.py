"""`stormroute run`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli.logs import start_logging

DEFAULT_DATA = Path("stormroute-data")
OPENFLOW_PORT = 6653


def run(
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="The network file.")],
    policy: Annotated[
        str | None,
        typer.Option(envvar="STORMROUTE_POLICY", metavar="NAME", help="How to choose paths."),
    ] = None,
    openflow: Annotated[
        str,
        typer.Option(
            envvar="STORMROUTE_OPENFLOW", metavar="HOST:PORT", help="Where switches connect."
        ),
    ] = f"127.0.0.1:{OPENFLOW_PORT}",
    data: Annotated[
        Path,
        typer.Option(envvar="STORMROUTE_DATA", metavar="DIR", help="Where to keep what it stores."),
    ] = DEFAULT_DATA,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every flow.")] = False,
) -> None:
    """Route a live network, until SIGTERM or Ctrl-C."""
    from stormroute.ingest.network_file import load_network
    from stormroute.ingest.quantities import parse_address
    from stormroute.router.policies import DEFAULT_POLICY, policy_class
    from stormroute.service.embedded import serve

    policy = policy or DEFAULT_POLICY
    policy_class(policy)
    address = parse_address(openflow, OPENFLOW_PORT)
    file = load_network(network)
    start_logging(verbose)
    for warning in file.warnings:
        logging.getLogger(__name__).warning("%s", warning)
    serve(file, policy, address, data)
