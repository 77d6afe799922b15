"""The socket that the console listens on. It imports nothing slow, since `run` starts with it."""

import errno
import os
import socket
from dataclasses import dataclass
from ipaddress import ip_address

from stormroute.ingest.readers.quantities import parse_address
from stormroute.model.errors import InputError

DEFAULT_PORT = 8653
TOKEN_VARIABLE = "STORMROUTE_TOKEN"


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    token: str | None

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def token_from_environment() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{TOKEN_VARIABLE} must be plain ASCII; try `openssl rand -hex 24`")
    return token or None


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def listen(address: str | None, usual_port: int = DEFAULT_PORT) -> Listener:
    """With no address it takes the usual port on loopback, or any other if that one is busy."""
    host, port = parse_address(address or "127.0.0.1", usual_port)
    token = token_from_environment()
    if token is None and not is_loopback(host):
        raise InputError(
            f"--http {address} is open to other machines, so it needs a token; "
            f"set {TOKEN_VARIABLE}, for example to the output of `openssl rand -hex 24`"
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return Listener(socket.create_server((host, port), family=family), token)
    except OSError as error:
        if address is None and error.errno == errno.EADDRINUSE:
            return listen("127.0.0.1:0")
        cause = os.strerror(number) if (number := error.errno or 0) > 0 else "the name is unknown"
        raise InputError(
            f"cannot serve the console on {host}:{port}: {cause}; choose another with --http"
        ) from None
