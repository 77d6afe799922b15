"""`stormroute run`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli.listener_options import (
    DEFAULT_OPENFLOW,
    OpenFlow,
    TlsCa,
    TlsCert,
    TlsKey,
    endpoint_of,
)
from stormroute.cli.logs import start_logging

DEFAULT_DATA = Path("stormroute-data")
SHADOW_DATA = Path("stormroute-shadow")


def run(
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="The network file.")],
    policy: Annotated[
        str | None,
        typer.Option(envvar="STORMROUTE_POLICY", metavar="NAME", help="How to choose paths."),
    ] = None,
    openflow: OpenFlow = DEFAULT_OPENFLOW,
    data: Annotated[
        Path | None,
        typer.Option(
            envvar="STORMROUTE_DATA",
            metavar="DIR",
            help="Where to keep what it stores.",
            show_default=f"{DEFAULT_DATA}, or {SHADOW_DATA}",
        ),
    ] = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Read the radios and only say what would move.")
    ] = False,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_ca: TlsCa = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every flow.")] = False,
) -> None:
    """Route a live network, until SIGTERM or Ctrl-C. SIGHUP reads the file again."""
    from stormroute.ingest.network_file import load_network
    from stormroute.router.policies import DEFAULT_POLICY, policy_class
    from stormroute.service.embedded import serve

    policy = policy or DEFAULT_POLICY
    policy_class(policy)
    endpoint = None if shadow else endpoint_of(openflow, tls_cert, tls_key, tls_ca)
    file = load_network(network)
    start_logging(verbose)
    for warning in file.warnings:
        logging.getLogger(__name__).warning("%s", warning)
    data = data or (SHADOW_DATA if shadow else DEFAULT_DATA)
    serve(file, lambda: load_network(network), policy, endpoint, data)
