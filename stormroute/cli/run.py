"""`stormroute run`."""

import logging
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli import cluster_options
from stormroute.cli.common_options import NetworkPath, Policy
from stormroute.cli.http_options import Serve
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

log = logging.getLogger(__name__)

DEFAULT_DATA = Path("stormroute-data")
SHADOW_DATA = Path("stormroute-shadow")


def run(
    network: NetworkPath,
    policy: Policy = None,
    openflow: OpenFlow = DEFAULT_OPENFLOW,
    http: Serve = None,
    data: Annotated[
        Path | None,
        typer.Option(
            envvar="STORMROUTE_DATA",
            metavar="DIR",
            help="Where to keep what it stores.",
            show_default=f"{DEFAULT_DATA}, or {SHADOW_DATA}",
        ),
    ] = None,
    kafka: cluster_options.Kafka = None,
    influx: cluster_options.Influx = None,
    role: cluster_options.Roles = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Read the radios and only say what would move.")
    ] = False,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_ca: TlsCa = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every flow.")] = False,
) -> None:
    """Route a live network, until SIGTERM or Ctrl-C. SIGHUP reads the file again."""
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.router.policies import DEFAULT_POLICY, policy_class
    from stormroute.service.agent import Agent
    from stormroute.service.embedded import serve
    from stormroute.service.narrate import Narrator
    from stormroute.service.shadow import ShadowAgent
    from stormroute.web.listener import listen

    policy = policy or DEFAULT_POLICY
    narrator = Narrator(policy_class(policy).sensing, shadow)
    endpoint = None if shadow else endpoint_of(openflow, tls_cert, tls_key, tls_ca)
    roles = cluster_options.roles_of(role, kafka)
    if shadow and kafka:
        raise InputError("--shadow keeps its own log; leave out --kafka and STORMROUTE_KAFKA")
    # Only the agent talks to radios, so the other roles need not be told their passwords.
    load = partial(load_network, network, secrets="agent" in roles)
    file = load()
    start_logging(verbose)
    for warning in file.warnings:
        log.warning("%s", warning)
    data = data or (SHADOW_DATA if shadow else DEFAULT_DATA)
    if kafka and endpoint:
        from stormroute.service.cluster import roles as cluster
        from stormroute.service.console import Plan, host_console

        deployment = cluster.deployment(kafka, influx, roles)
        plan = Plan(file.network.site, str(data), kafka=kafka, influx=influx)
        console = partial(host_console, listen(http), plan) if "web" in roles else None
        cluster.serve(deployment, file, load, policy, endpoint, data, console)
        return
    with ExitStack() as stack:
        if influx:
            from stormroute.service.cluster.mirror import mirrored

            stack.enter_context(mirrored(file.network, data, influx))
        agent = partial(Agent, endpoint=endpoint) if endpoint else ShadowAgent
        serve(file, load, policy, agent, narrator, data, listen(http))
    log.info("stopped" if shadow else "stopped; the rules stay in the switches")
