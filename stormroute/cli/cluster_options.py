"""The options that name Kafka, InfluxDB and the roles to play."""

from collections.abc import Iterable
from typing import Annotated

import typer

from stormroute.model.errors import InputError

ROLES = ("agent", "processors", "router", "web")

Kafka = Annotated[
    str | None,
    typer.Option(envvar="STORMROUTE_KAFKA", metavar="HOST:PORT", help="Kafka holds the log."),
]
Influx = Annotated[
    str | None,
    typer.Option(envvar="STORMROUTE_INFLUX", metavar="URL", help="InfluxDB holds the series."),
]
Roles = Annotated[
    list[str] | None,
    typer.Option(
        "--role",
        envvar="STORMROUTE_ROLE",
        metavar="ROLE",
        help=f"With --kafka, play only these, with commas: {', '.join(ROLES)}.",
    ),
]
Site = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which site, if Kafka holds several.")
]


def roles_of(given: Iterable[str] | None, kafka: str | None) -> tuple[str, ...]:
    names = {name.strip().lower() for text in given or () for name in text.split(",")} - {""}
    if unknown := sorted(names - {*ROLES}):
        raise InputError(f"there is no role {unknown[0]!r}; choose from {', '.join(ROLES)}")
    if names and not kafka:
        raise InputError("roles talk to each other through Kafka; add --kafka, or leave out --role")
    return tuple(role for role in ROLES if role in names or not names)


def typed(context: typer.Context, *names: str) -> bool:
    """Whether any of these was on the command line, which outranks the environment."""
    sources = map(context.get_parameter_source, names)
    return any(source and source.name == "COMMANDLINE" for source in sources)
