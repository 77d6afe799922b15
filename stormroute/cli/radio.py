"""`stormroute radio`."""

import json
import os
import re
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stormroute.cli.common_options import AsJson
from stormroute.ingest.radios.snmp_agent import (
    AUTH_PROTOCOLS,
    PRIVACY_PROTOCOLS,
    SHORTEST_KEY,
    SnmpAgent,
)
from stormroute.model.errors import InputError
from stormroute.model.units import format_rate

if TYPE_CHECKING:
    from stormroute.ingest.radios.radio import Report
    from stormroute.ingest.radios.radio_report import Figures

COMMUNITY = "STORMROUTE_SNMP_COMMUNITY"
AUTH_KEY = "STORMROUTE_SNMP_AUTH_KEY"
PRIVACY_KEY = "STORMROUTE_SNMP_PRIVACY_KEY"


def radio(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The port may be left out.")],
    community: Annotated[
        str, typer.Option(envvar=COMMUNITY, help="For versions 1 and 2c.")
    ] = SnmpAgent.community,
    version: Annotated[
        Literal["1", "2c", "3"] | None, typer.Option(help="By default 2c, and then 1.")
    ] = None,
    index: Annotated[str | None, typer.Option(help="Read one carrier or peer only.")] = None,
    user: Annotated[
        str | None,
        typer.Option(help=f"For version 3. Put its keys in {AUTH_KEY} and {PRIVACY_KEY}."),
    ] = None,
    auth: Annotated[str, typer.Option(help=", ".join(AUTH_PROTOCOLS))] = SnmpAgent.auth,
    privacy: Annotated[str, typer.Option(help=", ".join(PRIVACY_PROTOCOLS))] = SnmpAgent.privacy,
    context: Annotated[str, typer.Option(help="For version 3.", show_default=False)] = "",
    as_json: AsJson = False,
) -> None:
    """Recognise a radio, read it, and print its lines for the network file."""
    import asyncio

    from stormroute.ingest.radios.radio import read_radio
    from stormroute.ingest.radios.snmp_session import RadioError
    from stormroute.ingest.readers.quantities import parse_address

    agent = SnmpAgent(
        *parse_address(address, SnmpAgent.port),
        version=version,
        community=community,
        user=user,
        auth=auth.lower(),
        auth_key=os.environ.get(AUTH_KEY) or None,
        privacy=privacy.lower(),
        privacy_key=os.environ.get(PRIVACY_KEY) or None,
        context=context,
        index=index and index.removeprefix("."),
    )
    _check_options(agent)
    try:
        report = asyncio.run(read_radio(agent))
    except RadioError as error:
        message = f"The radio at {agent.address} {error}."
        print(message, file=sys.stderr)
        if as_json:
            unknown = dict.fromkeys(("model", "up", "kind", "tx_bps", "rx_bps", "rsl_dbm"))
            print(json.dumps({**unknown, "error": message}, indent=2))
        raise typer.Exit(1) from None
    if as_json:
        figures = vars(report.figures)
        document = {"model": report.profile.model, "kind": report.profile.kind, **figures}
        print(json.dumps(document, indent=2))
    else:
        print(*_findings(agent, report), "", *_network_lines(agent, report), sep="\n")


def _check_options(agent: SnmpAgent) -> None:
    if agent.index and not re.fullmatch(r"[0-9]{1,10}(\.[0-9]{1,10})*", agent.index):
        raise InputError("--index is not numeric; leave it out to see those that the radio has")
    for flag, given, known in (
        ("--auth", agent.auth, AUTH_PROTOCOLS),
        ("--privacy", agent.privacy, PRIVACY_PROTOCOLS),
    ):
        if given not in known:
            # Not quoted, in case it is the key.
            raise InputError(f"{flag} names a protocol; use one of {', '.join(known)}")
    if agent.uses_v3 != bool(agent.user):
        raise InputError("--user and SNMP version 3 go together; give both or neither")
    if not agent.uses_v3:
        return
    if agent.privacy_key and not agent.auth_key:
        raise InputError(f"SNMP privacy needs authentication too; set {AUTH_KEY}")
    for variable, key in ((AUTH_KEY, agent.auth_key), (PRIVACY_KEY, agent.privacy_key)):
        if key and len(key) < SHORTEST_KEY:
            raise InputError(f"{variable} is too short; use at least {SHORTEST_KEY} characters")


def _findings(agent: SnmpAgent, report: "Report") -> Iterator[str]:
    yield f"{report.profile.model} at {agent.address}, by SNMP version {report.version}"
    yield f"The link is {_describe(report.figures) if report.carriers else 'down: it has no peer'}"
    if len(report.carriers) > 1:
        for index, figures in report.carriers.items():
            yield f"  index {index} is {_describe(figures)}"
        if not agent.index:
            yield "Working ones are summed. If they serve different links, pick one with --index."
    if report.profile.kind == "phy_rate":
        yield f"These are PHY rates, of which {report.profile.efficiency:.0%} is taken as usable."


def _describe(figures: "Figures") -> str:
    tx, rx = ("unknown" if r is None else format_rate(r) for r in (figures.tx_bps, figures.rx_bps))
    signal = "unknown" if figures.rsl_dbm is None else f"{figures.rsl_dbm:g} dBm"
    return f"{'up' if figures.up else 'down'}: TX {tx}, RX {rx}, signal {signal}"


def _network_lines(agent: SnmpAgent, report: "Report") -> Iterator[str]:
    figures, efficiency = report.figures, report.profile.efficiency
    yield "For the network file, under the link that has this radio at its first end:"
    yield ""
    if figures.up and (bps := max(figures.tx_bps or 0, figures.rx_bps or 0)):
        yield f"    capacity: {format_rate(bps * efficiency)}  # as now; use the clear-weather rate"
    yield "    radio:"
    yield "      snmp:"
    v3 = agent.uses_v3
    # Secrets are named and never shown, since this text gets pasted and passed on.
    keys = {
        "address": json.dumps(agent.address),
        "version": report.version,
        "community": not v3 and ("public" if agent.community == "public" else f"${{{COMMUNITY}}}"),
        "user": v3 and json.dumps(agent.user),
        "auth": v3 and agent.auth_key and agent.auth,
        "auth_key": v3 and agent.auth_key and f"${{{AUTH_KEY}}}",
        "privacy": v3 and agent.privacy_key and agent.privacy,
        "privacy_key": v3 and agent.privacy_key and f"${{{PRIVACY_KEY}}}",
        "context": v3 and agent.context and json.dumps(agent.context),
        "index": agent.index and json.dumps(agent.index),
        "efficiency": efficiency < 1 and f"{efficiency:.0%}",
    }
    yield from (f"        {key}: {value}" for key, value in keys.items() if value)
