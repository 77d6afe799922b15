"""Asks a running service, for the command line."""

import http.client
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import TypeVar
from urllib.parse import quote, urlencode

import msgspec

from stormroute.ingest.readers.quantities import parse_address
from stormroute.model.errors import InputError, StormrouteError
from stormroute.web import views
from stormroute.web.errors import NotFoundError, RefusedError
from stormroute.web.listener import DEFAULT_PORT, token_from_environment

T = TypeVar("T")

_TIMEOUT_S = 60.0
_ERRORS: dict[int, type[StormrouteError]] = {404: NotFoundError, 409: RefusedError}


class UnreachableError(StormrouteError):
    """No service answered."""


@dataclass(frozen=True)
class Client:
    """`address` is HOST:PORT, or the same after http:// or https://."""

    address: str | None
    site: str | None

    def ask(
        self,
        method: str,
        path: list[str],
        answer: type[T],
        body: object = None,
        **query: str | None,
    ) -> T:
        scheme, _, address = (self.address or "127.0.0.1").rstrip("/").rpartition("://")
        secure = scheme == "https"
        host, port = parse_address(address, 443 if secure else DEFAULT_PORT)
        connect = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        asked = {"site": self.site, **query}
        given = {key: value for key, value in asked.items() if value is not None}
        headers = {"Content-Type": "application/json"}
        if token := token_from_environment():
            headers["Authorization"] = f"Bearer {token}"
        try:
            target = "/".join(["/api/v1", *(quote(part, safe="") for part in path)])
            content = None if body is None else msgspec.json.encode(body)
            with closing(connect(host, port, timeout=_TIMEOUT_S)) as connection:
                connection.request(method, f"{target}?{urlencode(given)}", content, headers)
                response = connection.getresponse()
                status, data = response.status, response.read()
        except UnicodeError:
            raise InputError("a name is not valid text; check the terminal's encoding") from None
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise UnreachableError(
                f"no service answers at {host}:{port} ({cause}); "
                "start `stormroute run`, or give the address that it logs with --http"
            ) from None
        with suppress(msgspec.DecodeError):
            if status < 300:
                return msgspec.json.decode(data, type=answer)
            detail = msgspec.json.decode(data, type=views.Problem).detail
            raise _ERRORS.get(status, StormrouteError)(detail)
        raise UnreachableError(
            f"{host}:{port} gave an answer (HTTP {status}) that is not stormroute's; check --http"
        )
