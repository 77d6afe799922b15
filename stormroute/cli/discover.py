"""`stormroute discover`."""

import sys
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
from stormroute.model.errors import InputError
from stormroute.model.units import format_count

_NOTE = """\
# Name the site before the first run, since its history is kept under that name.
# Each capacity is the speed of the link's ports. Put in what the radios really carry.
"""


def discover(
    openflow: OpenFlow = DEFAULT_OPENFLOW,
    wait: Annotated[str, typer.Option(metavar="TIME", help="How long to listen.")] = "12s",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file to write, in place of printing.")
    ] = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_ca: TlsCa = None,
) -> None:
    """Write a network file from the switches that connect. Exits 1 if none does."""
    import asyncio

    from stormroute.ingest.readers.network_file import NetworkFile, dump_network
    from stormroute.ingest.readers.quantities import parse_duration
    from stormroute.service.discover import discover as survey

    endpoint = endpoint_of(openflow, tls_cert, tls_key, tls_ca)
    wait_s = parse_duration(wait)
    if out and out.exists():
        raise InputError(f"{out} exists already; name a new file")
    start_logging(verbose=False)
    network = asyncio.run(survey(endpoint, wait_s, "discovered"))
    if not network.switches:
        print(
            f"No switch connected to {openflow}. Check each one's controller, and that it can "
            "reach that address: --openflow 0.0.0.0 listens on all of this machine's.",
            file=sys.stderr,
        )
        raise typer.Exit(1)
    switches = format_count(len(network.switches), "switch", "switches")
    print(f"Found {switches} and {format_count(len(network.links), 'link')}.", file=sys.stderr)
    text = _NOTE + dump_network(NetworkFile(network, {}))
    if out is None:
        print(text, end="")
        return
    try:
        out.write_text(text, "utf-8")
    except OSError as error:
        print(text, end="")
        raise InputError(f"cannot write {out}: {error.strerror}, so it was printed") from None
