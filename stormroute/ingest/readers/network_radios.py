"""Reads what a network file says of radios: modulation tables and SNMP agents."""

import os
import re
from dataclasses import fields
from functools import partial
from typing import Literal

from stormroute.ingest.radios.snmp_agent import (
    AUTH_PROTOCOLS,
    PRIVACY_PROTOCOLS,
    SHORTEST_KEY,
    CustomOids,
    SnmpAgent,
)
from stormroute.ingest.readers.quantities import (
    LEVEL,
    parse_address,
    parse_number,
    parse_rate,
    parse_share,
)
from stormroute.ingest.readers.sections import Claims, Parse, Section, checked, one_of
from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError

Modulation = tuple[tuple[float, int], ...]
Version = Literal["1", "2c", "3"]

SECRET_KEYS = ("community", "user", "auth_key", "privacy_key", "context")
# ${NAME} is an environment variable, and $${NAME} is that text itself.
VARIABLE = re.compile(r"\$(\$?)\{(\w+)\}")
WEAKEST_DBM, STRONGEST_DBM = -150, 0

_SNMP_KEYS = ("address", "version", *SECRET_KEYS, "auth", "privacy", "index", "oids", "efficiency")
_VERSIONS: dict[str, Version] = {"1": "1", "2": "2c", "2c": "2c", "3": "3"}

_level = checked(
    lambda text: float(LEVEL.read(text)),
    lambda dbm: WEAKEST_DBM <= dbm <= STRONGEST_DBM,
    f"a signal level from {WEAKEST_DBM} to {STRONGEST_DBM} dBm",
)
_address = checked(
    partial(parse_address, default_port=SnmpAgent.port), lambda at: at[1] > 0, "a port above 0"
)


def read_modulation(table: Section) -> Modulation:
    steps, levels = [], Claims()
    if not table.nodes:
        table.fault("the table is empty; add lines such as -62: 50 Mbit/s")
    for key, node in table.nodes.items():
        level, rate = table.parse(key, key, _level), table.parse(key, node.value, parse_rate)
        if level is not None and rate is not None:
            levels.claim(level, f"level {level:g}", table, key)
            steps.append((level, rate))
    return tuple(sorted(steps, reverse=True))


def read_agent(radio: Section, secrets: bool) -> SnmpAgent | None:
    snmp = radio.section("snmp", _SNMP_KEYS)
    address = snmp.required("address", _address, "HOST:PORT")
    secret = partial(_secret, must_be_set=secrets)
    key = partial(_key, must_be_set=secrets)
    host, port = address or ("", 0)
    agent = SnmpAgent(
        host=host,
        port=port,
        version=_read_version(snmp),
        community=snmp.get("community", secret, SnmpAgent.community),
        user=snmp.optional("user", secret),
        auth=snmp.get("auth", _protocol(AUTH_PROTOCOLS), SnmpAgent.auth),
        auth_key=snmp.optional("auth_key", key),
        privacy=snmp.get("privacy", _protocol(PRIVACY_PROTOCOLS), SnmpAgent.privacy),
        privacy_key=snmp.optional("privacy_key", key),
        context=snmp.get("context", secret, SnmpAgent.context),
        index=snmp.optional("index", _dotted),
        oids=_read_oids(snmp) if snmp.has("oids") else None,
        efficiency=snmp.optional("efficiency", checked(parse_share, bool, "more than 0%")),
    )
    return agent if address else None


def _read_version(snmp: Section) -> Version | None:
    version = snmp.optional("version", _version)
    for key in SECRET_KEYS:
        # An unquoted secret that starts with # or & is read as nothing at all.
        if key in snmp.nodes and not snmp.has(key):
            snmp.fault(f"{key} is empty; remove it, or put its value in quotes", key)
    secured = [key for key in ("user", "auth_key", "privacy_key") if snmp.has(key)]
    if secured and version in ("1", "2c"):
        snmp.fault(f"{secured[0]} is for version 3; remove it or set version: 3", secured[0])
    elif secured or version == "3":
        snmp.need("user", "NAME")
        if snmp.has("auth") or snmp.has("privacy_key"):
            snmp.need("auth_key", "${ENV_NAME}")
        if snmp.has("privacy"):
            snmp.need("privacy_key", "${ENV_NAME}")
        return "3"
    return version


def _read_oids(snmp: Section) -> CustomOids:
    oids = snmp.section("oids", [field.name for field in fields(CustomOids)])
    if not any(map(oids.has, ("tx", "rx", "rsl"))):
        oids.fault("nothing to read; add tx, rx or rsl")
    return CustomOids(
        tx=oids.optional("tx", _dotted),
        rx=oids.optional("rx", _dotted),
        scale=oids.get("scale", checked(_scale, lambda scale: scale > 0, "more than 0"), 1.0),
        rsl=oids.optional("rsl", _dotted),
        rsl_scale=oids.get("rsl_scale", checked(parse_number, bool, "anything but 0"), 1.0),
    )


def _scale(text: str) -> float:
    """What one count is worth: a number of bit/s, or a rate such as `1 kbit/s`."""
    return float(parse_rate(text)) if text[-1:].isalpha() else parse_number(text)


def _version(text: str) -> Version:
    version = _VERSIONS.get(text.strip().lower().removeprefix("v"))
    if version is None:
        raise InputError(f"{quote(text)} is not an SNMP version; use 1, 2c or 3")
    return version


def _protocol(choices: tuple[str, ...]) -> Parse[str]:
    def parse(text: str) -> str:
        name = text.lower().replace("-", "")
        try:
            return one_of(choices)({"sha1": "sha", "aes128": "aes"}.get(name, name))
        except InputError:
            # Not quoted: the usual slip is to put the key here.
            raise InputError(f"unknown protocol; use one of {', '.join(choices)}") from None

    return parse


def _dotted(text: str) -> str:
    numbers = text.strip().removeprefix(".")
    if not re.fullmatch(r"[0-9]{1,10}(\.[0-9]{1,10}){0,127}", numbers):
        raise InputError(f"{quote(text)} is not numeric; write numbers and dots, like 1.3.6.1")
    return numbers


def _secret(text: str, must_be_set: bool) -> str:
    def look_up(found: re.Match[str]) -> str:
        escaped, name = found.groups()
        if escaped:
            return found[0][1:]
        if must_be_set and not os.environ.get(name):
            raise InputError(f"the environment variable {name} is not set; export it")
        return os.environ.get(name) or f"<unset {name}>"

    return VARIABLE.sub(look_up, text)


def _key(text: str, must_be_set: bool) -> str:
    key = _secret(text, must_be_set)
    if len(key) < SHORTEST_KEY:
        raise InputError(f"too short for SNMP; use at least {SHORTEST_KEY} characters")
    return key
