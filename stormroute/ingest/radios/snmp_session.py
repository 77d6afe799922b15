"""A conversation with one SNMP agent: one request at a time, the same in every version."""

import asyncio
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pyasn1.type import univ
from pysnmp.proto import errind, rfc1905
from pysnmp.proto.api import v2c

from stormroute.ingest.radios.snmp_agent import SnmpAgent
from stormroute.ingest.radios.snmp_engines import LONGEST_WAIT_S, Engine, Engines, Oid, Reply
from stormroute.model.errors import StormrouteError

# None is NULL, or a type that no radio keeps a figure in.
Value = int | str | None

MAX_ROWS = 256
_RESEND_S = 1.0
_GIVE_UP_S = 5.0
# Few enough for the 484-byte messages that are all an agent must accept.
_OIDS_PER_REQUEST = 10
_NO_SUCH_NAME, _NO_ACCESS, _NOT_AUTHORISED = 2, 6, 16
_ABSENT = {
    kind.tagSet for kind in (rfc1905.NoSuchObject, rfc1905.NoSuchInstance, rfc1905.EndOfMibView)
}
_V3_ADVICE = {
    errind.UnknownUserName: "does not know the SNMP user. Check `user`",
    errind.UnknownSecurityName: "does not know the SNMP user. Check `user`",
    errind.WrongDigest: "refused the authentication key. Check `auth` and `auth_key`",
    errind.AuthenticationFailure: "refused the authentication key. Check `auth` and `auth_key`",
    errind.DecryptionError: "refused the privacy key. Check `privacy` and `privacy_key`",
    errind.UnsupportedSecurityLevel: "wants another security level. Check which keys its user has",
}


class RadioError(StormrouteError):
    """A radio cannot be read. The message follows the radio's name, and holds no secret."""


class SnmpSession:
    def __init__(self, agent: SnmpAgent, engines: Engines) -> None:
        self._agent = agent
        self._engines = engines
        self._engine: Engine | None = None
        self._engine_is_stale = False
        self._engine_is_new = False
        self._address: tuple[Any, ...] | None = None
        self._latency_s = 0.0
        # The version that last got an answer.
        self.version: str | None = None

    async def get(self, oids: Sequence[Oid]) -> dict[Oid, Value]:
        """The values of those OIDs that exist."""
        return dict((await self._ask(v2c.GetRequestPDU, oids)).values())

    async def populated(self, prefixes: Sequence[Oid]) -> set[Oid]:
        """Those prefixes that have something under them."""
        following = await self._ask(v2c.GetNextRequestPDU, prefixes)
        return {top for top, (oid, _) in following.items() if oid > top and is_under(oid, top)}

    async def walk(self, columns: Sequence[Oid]) -> dict[Oid, Value]:
        """Up to `MAX_ROWS` values under each column. One that cannot be read is itself unknown."""
        found: dict[Oid, Value] = {}
        column_at = {column: column for column in columns}
        for _ in range(MAX_ROWS):
            following = await self._ask(v2c.GetNextRequestPDU, list(column_at))
            onward = {}
            for asked, (oid, value) in following.items():
                if oid == column_at[asked]:
                    found[oid] = None
                elif oid > asked and is_under(oid, column_at[asked]):
                    found[oid] = value
                    onward[oid] = column_at[asked]
            if not (column_at := onward):
                break
        return found

    async def _ask(self, kind: Any, oids: Sequence[Oid]) -> dict[Oid, tuple[Oid, Value]]:
        """The answer to each OID that has one."""
        answers = {}
        waiting, batch_size = list(dict.fromkeys(oids)), _OIDS_PER_REQUEST
        while batch := waiting[:batch_size]:
            pdu = await self._exchange(kind, batch)
            status = int(v2c.apiPDU.get_error_status(pdu))
            culprit = int(v2c.apiPDU.get_error_index(pdu, muteErrors=True))
            bindings = v2c.apiPDU.get_varbinds(pdu)
            if status in (_NO_ACCESS, _NOT_AUTHORISED):
                raise RadioError("denies access. Let this user read it, at this security level")
            if not status and len(bindings) == len(batch):
                for asked, (oid, value) in zip(batch, bindings, strict=True):
                    if value.tagSet not in _ABSENT:
                        answers[asked] = tuple(oid), _plain(value)
                del waiting[: len(batch)]
            elif status == _NO_SUCH_NAME and (0 < culprit <= len(batch) or len(batch) == 1):
                # In v1, one missing OID fails the whole request.
                del waiting[culprit - 1 if len(batch) > 1 else 0]
            elif len(batch) > 1:
                batch_size = len(batch) // 2
            else:
                # The agent has the object but failed to read it: unknown, not gone.
                answers[waiting.pop(0)] = batch[0], None
        return answers

    async def _exchange(self, kind: Any, oids: Sequence[Oid]) -> Any:
        reply = await self._first_reply(kind, oids)
        if reply is not None and not reply.failure:
            self.version, self._engine_is_new = reply.version, False
            return reply.pdu
        # What answers next may be another device, at another address. An engine would go on
        # using a v3 agent's old identity for minutes.
        self.version = self._address = None
        self._engine_is_stale = self._agent.uses_v3 and not self._engine_is_new
        if reply is not None:
            advice = "sent a reply that cannot be used. Check the SNMP version and credentials"
            raise RadioError(_V3_ADVICE.get(type(reply.failure), advice))
        secrets = "the user, keys and context" if self._agent.uses_v3 else "the community"
        raise RadioError(f"does not answer SNMP. Check the address, {secrets}, and that SNMP is on")

    async def _first_reply(self, kind: Any, oids: Sequence[Oid]) -> Reply | None:
        """Asks twice at most. The first request stays open, as the agent may only be slow."""
        engine, address = await self._connect()
        resend_s = min(max(_RESEND_S, 3 * self._latency_s), LONGEST_WAIT_S / 2)
        started = time.monotonic()
        requests = []
        try:
            for version, wait_s in zip(
                self._versions(), (resend_s, max(resend_s, _GIVE_UP_S - resend_s)), strict=True
            ):
                requests.append(engine.send(self._agent, address, version, kind, oids))
                done, _ = await asyncio.wait(
                    requests, timeout=wait_s, return_when=asyncio.FIRST_COMPLETED
                )
                if done:
                    self._latency_s = time.monotonic() - started
                    return done.pop().result()
            return None
        finally:
            for request in requests:
                request.cancel()

    def _versions(self) -> tuple[str, str]:
        known = "3" if self._agent.uses_v3 else self._agent.version or self.version
        return (known, known) if known else ("2c", "1")

    async def _connect(self) -> tuple[Engine, tuple[Any, ...]]:
        if self._engine_is_stale:
            self._engine = await self._engines.fresh(self._agent, owner=self)
            self._engine_is_stale, self._engine_is_new = False, True
        self._engine = self._engine or await self._engines.shared(self._agent)
        self._address = self._address or await _resolve(self._agent.host, self._agent.port)
        return self._engine, self._address


async def _resolve(host: str, port: int) -> tuple[Any, ...]:
    # A plain address must not queue for a thread behind names that are slow to resolve.
    with suppress(OSError, UnicodeError):
        return socket.getaddrinfo(host, port, flags=socket.AI_NUMERICHOST)[0][4]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise RadioError("has a name that does not resolve. Mend it, or use its address") from None
    # Radios seldom listen on IPv6, even where their name has such an address.
    return min(found, key=lambda entry: entry[0] != socket.AF_INET)[4]


def is_under(oid: Oid, prefix: Oid) -> bool:
    return oid[: len(prefix)] == prefix


def _plain(value: Any) -> Value:
    if isinstance(value, univ.Integer):
        return int(value)
    if value.tagSet == univ.OctetString.tagSet:
        return bytes(value).decode(errors="replace")
    return None
