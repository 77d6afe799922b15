"""The options that say where and how switches connect."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stormroute.model.errors import InputError

if TYPE_CHECKING:
    from stormroute.southbound.server import Endpoint

OPENFLOW_PORT = 6653
DEFAULT_OPENFLOW = f"127.0.0.1:{OPENFLOW_PORT}"

OpenFlow = Annotated[
    str,
    typer.Option(envvar="STORMROUTE_OPENFLOW", metavar="HOST:PORT", help="Where switches connect."),
]
TlsCert = Annotated[
    Path | None,
    typer.Option(envvar="STORMROUTE_TLS_CERT", metavar="PEM", help="Our certificate, for TLS."),
]
TlsKey = Annotated[
    Path | None,
    typer.Option(envvar="STORMROUTE_TLS_KEY", metavar="PEM", help="That certificate's key."),
]
TlsCa = Annotated[
    Path | None,
    typer.Option(envvar="STORMROUTE_TLS_CA", metavar="PEM", help="Who signs the switches' own."),
]


def endpoint_of(openflow: str, cert: Path | None, key: Path | None, ca: Path | None) -> "Endpoint":
    from stormroute.ingest.readers.quantities import parse_address
    from stormroute.southbound.server import Endpoint, tls_context

    if (cert or key or ca) and not (cert and key and ca):
        raise InputError("TLS needs all three of --tls-cert, --tls-key and --tls-ca")
    tls = tls_context(cert, key, ca) if cert and key and ca else None
    return Endpoint(*parse_address(openflow, OPENFLOW_PORT), tls)
