"""`stormroute overlay`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli.http_options import Serve
from stormroute.cli.logs import start_logging

log = logging.getLogger(__name__)


def overlay(
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="The overlay's network file.")],
    gateway: Annotated[
        str, typer.Argument(metavar="GATEWAY", help="Which of its switches this machine is.")
    ],
    key_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The key that all the gateways share.",
            show_default="the text of STORMROUTE_OVERLAY_KEY",
        ),
    ] = None,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where to keep what it stores.")] = Path(
        "stormroute-overlay"
    ),
    http: Serve = None,
) -> None:
    """Carry UDP streams between sites, as one gateway of an overlay, until SIGTERM or Ctrl-C."""
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.overlay.gateway import serve_gateway
    from stormroute.overlay.key import read_key
    from stormroute.web.listener import listen

    file, key = load_network(network, secrets=False), read_key(key_file)
    start_logging(verbose=False)
    for warning in file.warnings:
        log.warning("%s", warning)
    serve_gateway(file, gateway, key, data, listen(http))
    log.info("stopped")
