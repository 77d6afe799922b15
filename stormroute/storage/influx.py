"""InfluxDB through `/write` and `/query`, which versions 1, 2 and 3 all serve."""

import base64
import logging
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from stormroute.model.errors import InputError, StorageError

log = logging.getLogger(__name__)

_LINES_PER_WRITE = 5000
_TIMEOUT_MS = 30_000
_SECOND_NS = 10**9
# Line protocol has no sure way to write these in a tag, so they are percent-encoded, as is a
# percent sign that would read as such a code.
_UNWRITABLE = re.compile(r"[\\\x00-\x1f]|%(?=[0-9A-Fa-f]{2})")
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})


class RefusedError(StorageError):
    """InfluxDB understood a request and will not do it."""


@dataclass(frozen=True)
class InfluxAccess:
    url: str
    database: str = "stormroute"
    authorization: str | None = field(default=None, repr=False)
    ca: str | None = None

    def __str__(self) -> str:
        return f"InfluxDB at {self.url}"


def influx_access(url: str) -> InfluxAccess:
    """From `--influx` and the environment. Errors do not repeat the URL, in case of a secret."""
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError("--influx takes a URL, such as http://127.0.0.1:8086")
    if "@" in url or parts.query or parts.fragment:
        raise InputError(
            "--influx takes only the server's address; give the rest in STORMROUTE_INFLUX_TOKEN "
            "(USER:PASSWORD for version 1) and STORMROUTE_INFLUX_DATABASE"
        )
    token = os.environ.get("STORMROUTE_INFLUX_TOKEN", "").strip()
    if ":" in token:
        authorization = f"Basic {base64.b64encode(token.encode()).decode()}"
    elif re.fullmatch(r"[!-~]*", token):
        authorization = token and f"Token {token}"
    else:
        raise InputError("STORMROUTE_INFLUX_TOKEN holds a space or an odd character; copy it again")
    return InfluxAccess(
        parts.geturl().rstrip("/"),
        os.environ.get("STORMROUTE_INFLUX_DATABASE") or InfluxAccess.database,
        authorization or None,
        os.environ.get("STORMROUTE_INFLUX_CA") or None,
    )


def series_key(measurement: str, tags: Mapping[str, str]) -> str:
    """The start of a line. An empty tag is left out, and reads back as empty."""
    pairs = (f",{k}={_stored(v).translate(_TAG_ESCAPES)}" for k, v in sorted(tags.items()) if v)
    return measurement + "".join(pairs)


def line(key: str, at: float, fields: Mapping[str, float | str | None]) -> str:
    """Every number is written as a float. What is unknown is left out."""
    cells = [
        f"{name}={_text_field(value) if isinstance(value, str) else float(value)}"
        for name, value in fields.items()
        if isinstance(value, str) or (value is not None and math.isfinite(value))
    ]
    return f"{key} {','.join(cells)} {nanoseconds(at)}"


def literal(text: str) -> str:
    """A tag's value in a query."""
    return "'" + _stored(text).replace("'", r"\'") + "'"


def text_of(stored: str | None) -> str:
    """A tag or a text field as it was before it was written."""
    return unquote(stored or "")


def nanoseconds(at: float) -> int:
    # In two parts, since the product would be rounded to hundreds of nanoseconds.
    whole = math.floor(at)
    return whole * _SECOND_NS + round((at - whole) * _SECOND_NS)


def seconds(ns: int) -> float:
    return ns / _SECOND_NS


def _stored(text: str) -> str:
    return _UNWRITABLE.sub(lambda odd: f"%{ord(odd[0]):02X}", text)


def _text_field(text: str) -> str:
    return '"' + _stored(text).replace('"', r"\"") + '"'


class Table(msgspec.Struct):
    columns: list[str] = []
    values: list[list[Any]] = []
    tags: dict[str, str] = {}
    partial: bool = False


class _Result(msgspec.Struct):
    series: list[Table] = []
    error: str | None = None


class _Answer(msgspec.Struct):
    results: list[_Result]


class Influx:
    """Every failure comes out as a `StorageError`."""

    def __init__(self, access: InfluxAccess) -> None:
        self.access = access
        self._client = InfluxDBClient(access.url, timeout=_TIMEOUT_MS, ssl_ca_cert=access.ca)
        self._warned = False

    def write(self, lines: Iterable[str]) -> None:
        remaining = iter(lines)
        while batch := "\n".join(islice(remaining, _LINES_PER_WRITE)):
            try:
                self._write(batch)
            except RefusedError as error:
                if "not found" not in str(error):
                    raise
                self._create_database()
                self._write(batch)

    def query(self, statement: str) -> list[Table]:
        """A database that does not exist yet is empty."""
        try:
            return self._query(statement)
        except RefusedError as error:
            if "database not found" in str(error):
                return []
            raise

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _write(self, batch: str) -> None:
        try:
            self._request("POST", "/write", {}, batch.encode())
        except RefusedError as error:
            # The other points are in, and sending these again would only hold up later ones.
            if "partial write" not in str(error):
                raise
            if not self._warned:
                log.error("some points were dropped: %s", error)
            self._warned = True

    def _create_database(self) -> None:
        name = re.sub(r'["\\]', r"\\\g<0>", self.access.database)
        self._query(f'CREATE DATABASE "{name}"')

    def _query(self, statement: str) -> list[Table]:
        reading = statement.startswith(("SELECT", "SHOW"))
        parameters = {"q": statement, "epoch": "ns"}
        answer = self._request("GET" if reading else "POST", "/query", parameters, b"")
        try:
            results = msgspec.json.decode(answer, type=_Answer).results
        except msgspec.DecodeError:
            raise StorageError(
                f"{self.access.url} does not answer as InfluxDB does. Check the address."
            ) from None
        for result in results:
            if result.error:
                raise self._refusal(result.error)
        return [table for result in results for table in result.series]

    def _request(self, verb: str, path: str, parameters: dict[str, str], body: bytes) -> bytes:
        headers = {"Content-Type": "text/plain; charset=utf-8", "Accept": "application/json"}
        if self.access.authorization:
            headers["Authorization"] = self.access.authorization
        api: Any = self._client.api_client
        try:
            response = api.call_api(
                path,
                verb,
                query_params=[("db", self.access.database), *parameters.items()],
                header_params=headers,
                body=body or " ",
                _preload_content=False,
                _return_http_data_only=True,
                urlopen_kw={"retries": False},
            )
            return bytes(response.data)
        except ApiException as error:
            raise self._failure(
                error.status, str(error.message if error.status else error.reason)[:300]
            ) from None
        except (HTTPError, OSError) as error:
            raise self._failure(0, type(error).__name__) from None

    def _failure(self, status: int, message: str) -> StorageError:
        if status in (401, 403):
            return StorageError(
                f"{self.access} did not let us in. Set STORMROUTE_INFLUX_TOKEN to a token, or to "
                f"USER:PASSWORD for version 1, that may read and write {self.access.database!r}."
            )
        if status in (400, 404, 405, 422, 501):
            return self._refusal(message)
        return StorageError(
            f"Cannot reach {self.access} ({message}). Check that it runs, its address, and for "
            "https STORMROUTE_INFLUX_CA."
        )

    def _refusal(self, message: str) -> RefusedError:
        return RefusedError(
            f"{self.access} refused a request on database {self.access.database!r}: "
            f"{message.strip()}. Check STORMROUTE_INFLUX_DATABASE and the server's limits."
        )
