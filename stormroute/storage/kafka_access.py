"""Where the brokers are and how to be let in, from `--kafka` and the environment."""

import os
import re
import ssl
from dataclasses import dataclass, field

from stormroute.model.errors import InputError

_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?", re.ASCII)
_DEFAULT_PORT = 9092
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


@dataclass(frozen=True)
class KafkaAccess:
    servers: tuple[str, ...]
    prefix: str = "stormroute"
    partitions: int = 16
    protocol: str = "PLAINTEXT"
    tls: ssl.SSLContext | None = None
    mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"Kafka at {','.join(self.servers)}"


def kafka_access(addresses: str) -> KafkaAccess:
    servers = tuple(_server(address.strip()) for address in addresses.split(","))
    prefix = _setting("PREFIX") or KafkaAccess.prefix
    if not re.fullmatch(r"[A-Za-z0-9-]{1,40}", prefix):
        raise InputError("STORMROUTE_KAFKA_PREFIX takes up to 40 letters, digits and hyphens")
    partitions = _setting("PARTITIONS") or str(KafkaAccess.partitions)
    if not re.fullmatch(r"[1-9][0-9]{0,3}", partitions):
        raise InputError("STORMROUTE_KAFKA_PARTITIONS takes a whole number from 1 to 9999")
    protocol = _choice("SECURITY", _PROTOCOLS)
    username, password = _setting("USERNAME"), _setting("PASSWORD")
    sasl, tls = protocol.startswith("SASL"), protocol.endswith("SSL")
    if sasl and not (username and password):
        raise InputError(
            f"{protocol} needs STORMROUTE_KAFKA_USERNAME and STORMROUTE_KAFKA_PASSWORD; set both"
        )
    for name, used in (("USERNAME", sasl), ("CA", tls), ("CERT", tls)):
        if _setting(name) and not used:
            raise InputError(
                f"STORMROUTE_KAFKA_{name} is set, but {protocol} does not use it; "
                "set STORMROUTE_KAFKA_SECURITY to what the brokers expect, such as SASL_SSL"
            )
    return KafkaAccess(
        servers,
        prefix,
        int(partitions),
        protocol,
        _tls_context() if tls else None,
        _choice("SASL_MECHANISM", _MECHANISMS) if sasl else None,
        username,
        password,
    )


def _setting(name: str) -> str | None:
    return os.environ.get(f"STORMROUTE_KAFKA_{name}") or None


def _choice(name: str, choices: tuple[str, ...]) -> str:
    value = (_setting(name) or choices[0]).upper()
    if value not in choices:
        raise InputError(f"STORMROUTE_KAFKA_{name} must be one of {', '.join(choices)}")
    return value


def _server(address: str) -> str:
    match = _ADDRESS.fullmatch(address)
    port = int(match[2] or _DEFAULT_PORT) if match else 0
    if not match or not 0 < port < 2**16:
        # The text is not repeated, since a mistaken one may hold a password.
        raise InputError("--kafka takes HOST:PORT, or several with commas, such as 127.0.0.1:9092")
    return f"{match[1]}:{port}"


def _tls_context() -> ssl.SSLContext:
    blamed = "STORMROUTE_KAFKA_CA"
    try:
        context = ssl.create_default_context(cafile=_setting("CA"))
        blamed = "STORMROUTE_KAFKA_CERT and STORMROUTE_KAFKA_KEY"
        if certificate := _setting("CERT"):
            context.load_cert_chain(certificate, _setting("KEY"), password="")
    except OSError as error:
        raise InputError(
            f"cannot load {blamed}: {error.strerror}. Name PEM files, with no passphrase."
        ) from None
    return context
