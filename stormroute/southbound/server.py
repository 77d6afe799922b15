"""Accepts OpenFlow connections and finds out which switch of the network file each one is."""

import asyncio
import logging
import os
import ssl
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from stormroute.model.errors import InputError
from stormroute.southbound.decode import MalformedError
from stormroute.southbound.session import DeposedError, HungUpError, Session, SessionError

log = logging.getLogger(__name__)

_REPEAT_WARNING_S = 600.0
_RIVAL_TIMEOUT_S = 2.0
_KEEPALIVE_S = 30.0
_MOST_CONNECTIONS = 800


@dataclass(frozen=True)
class Endpoint:
    """Where switches connect. With `tls`, each must show a certificate that it trusts."""

    host: str
    port: int
    tls: ssl.SSLContext | None = None


def tls_context(certificate: Path, key: Path, authority: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED
    reading = f"{certificate} with {key}"
    try:
        context.load_cert_chain(certificate, key, password="")
        reading = str(authority)
        context.load_verify_locations(authority)
    except OSError as error:
        raise InputError(
            f"cannot use {reading} for TLS: {error.strerror}. Give PEM files, "
            "and the certificate's own key with no passphrase."
        ) from None
    return context


class Warnings:
    """Switches reconnect every few seconds, and their faults should not fill the log."""

    def __init__(self) -> None:
        self._given_at: dict[str, float] = {}

    def give(self, text: str) -> None:
        now = time.monotonic()
        self._given_at = {t: at for t, at in self._given_at.items() if now - at < _REPEAT_WARNING_S}
        if text not in self._given_at:
            self._given_at[text] = now
            log.warning("%s", text)


class Server:
    """Runs `manage` for each known switch, for as long as its connection lasts."""

    def __init__(
        self,
        name_of: Callable[[int], str | None],
        manage: Callable[[str, Session], Awaitable[None]],
    ) -> None:
        self.warnings = Warnings()
        self.deposed = False
        self._name_of = name_of
        self._manage = manage
        self._managed: dict[str, tuple[Session, asyncio.Task[None]]] = {}
        self._connections: set[asyncio.Task[None]] = set()
        self._listener: asyncio.Server | None = None
        self._tls: ssl.SSLContext | None = None
        self._dpids: dict[Session, tuple[int, str | None]] = {}

    async def listen(self, endpoint: Endpoint) -> int:
        """Returns the port, which the system chooses if it is given as 0."""
        host, port, self._tls = endpoint.host, endpoint.port, endpoint.tls
        try:
            self._listener = await asyncio.start_server(self._accept, host, port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(
                f"cannot listen for switches on {host}:{port}: {cause}. "
                "Stop whatever uses that address, or choose another with --openflow."
            ) from None
        return int(self._listener.sockets[0].getsockname()[1])

    async def close(self) -> None:
        if self._listener:
            self._listener.close()
        for task in self._connections:
            task.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def drop_renamed(self) -> None:
        """Disconnects the switches that the network file now calls something else. They return."""
        for session, (dpid, name) in self._dpids.items():
            if self._name_of(dpid) != name:
                session.close("is disconnected because the network file changed")

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= _MOST_CONNECTIONS:
            self.warnings.give(f"{_MOST_CONNECTIONS} connections are open, so more are refused")
            writer.transport.abort()
            return
        if self._tls:
            # Or the first bytes of the handshake would be read as plain text.
            cast(asyncio.Transport, writer.transport).pause_reading()
        task = asyncio.create_task(self._serve(Session(reader, writer)))
        self._connections.add(task)
        task.add_done_callback(self._connections.discard)

    async def _serve(self, session: Session) -> None:
        who, name = f"the peer at {session.peer_host}", None
        session.on_malformed = lambda problem: self.warnings.give(
            f"{who} sent a malformed OpenFlow message ({problem}), which was ignored"
        )
        try:
            await session.greet(self._tls)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(session.listen())
                dpid = (await session.features()).dpid
                name = self._name_of(dpid)
                self._dpids[session] = (dpid, name)
                if name is not None:
                    who = f"switch {name}"
                    await self._take_charge(name, session)
                else:
                    who = f"the switch with dpid {dpid} ({dpid:#018x}) at {session.peer_host}"
                    await self._ignore(who, session)
        except* HungUpError:
            if name is not None:
                log.warning("%s disconnected; it goes on forwarding by the rules that it has", who)
        except* (SessionError, MalformedError) as errors:
            self._report(who, errors.exceptions[0])
        except* DeposedError:
            self.deposed = True
        finally:
            self._dpids.pop(session, None)
            session.close()

    def _report(self, who: str, error: BaseException) -> None:
        if isinstance(error, MalformedError):
            self.warnings.give(f"{who} sent a malformed OpenFlow message ({error})")
        else:
            self.warnings.give(f"{who} {error}")

    async def _ignore(self, who: str, session: Session) -> None:
        """It would only come straight back, so it stays connected for as long as it answers."""
        self.warnings.give(
            f"{who} is not in the network file, so it is ignored; add it under `switches` to use it"
        )
        while True:
            await asyncio.sleep(_KEEPALIVE_S)
            await session.echo()

    async def _take_charge(self, name: str, session: Session) -> None:
        while name in self._managed:
            rival, its_task = self._managed[name]
            if await _answers(rival):
                raise SessionError(
                    f"is connected already, and another at {session.peer_host} claims its dpid; "
                    "give each switch its own"
                )
            rival.close("reconnected")
            await asyncio.wait([its_task])
        task = asyncio.current_task()
        assert task is not None
        self._managed[name] = (session, task)
        try:
            await self._manage(name, session)
        finally:
            del self._managed[name]


async def _answers(session: Session) -> bool:
    with suppress(SessionError, TimeoutError):
        async with asyncio.timeout(_RIVAL_TIMEOUT_S):
            await session.echo()
        return True
    return False
