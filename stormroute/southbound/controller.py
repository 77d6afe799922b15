"""Joins the switches' sessions to the reconciler, and reports what the switches say."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from os_ken.ofproto import ofproto_v1_3 as ofp

from stormroute.model import events
from stormroute.model.events import Event, Observation
from stormroute.model.network import Port
from stormroute.southbound import decode
from stormroute.southbound.intent import Intent
from stormroute.southbound.reconciler import Reconciler
from stormroute.southbound.rules import RuleKey, Table, flow_cookie
from stormroute.southbound.server import Server
from stormroute.southbound.session import RefusedError, Session, SessionError
from stormroute.southbound.tables import Batch

log = logging.getLogger(__name__)

_AUDIT_S = 60.0
_IDLE_PLAN_S = 0.5


@dataclass(frozen=True)
class Listeners:
    """Where the switches' news goes. Frames come with the port that they arrived at."""

    publish: Callable[[Observation], None]
    unknown_source: Callable[[Port, bytes], None]
    unknown_flow: Callable[[Port, bytes], None]
    probe: Callable[[Port, bytes], None]


@dataclass
class _Connection:
    session: Session
    ports: dict[int, bool] = field(default_factory=dict)
    batches: asyncio.Queue[Batch] = field(default_factory=asyncio.Queue)


class Controller:
    def __init__(self, intent: Intent, now: Callable[[], float], listeners: Listeners) -> None:
        self.server = Server(self._name_of, self._manage)
        self._intent = intent
        self._reconciler = Reconciler(intent)
        self._now = now
        self._listeners = listeners
        self._publish = listeners.publish
        self._connections: dict[str, _Connection] = {}
        self._work = asyncio.Event()
        self._announced: set[str] = set()

    def apply(self, event: Event) -> None:
        if self._reconciler.apply(event):
            self._work.set()

    async def run(self) -> None:
        """Plans whenever something has changed, so that a burst of decisions is one batch."""
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_PLAN_S):
                    await self._work.wait()
            self._work.clear()
            batches, answers = self._reconciler.plan(self._now())
            for name, batch in batches.items():
                self._connections[name].batches.put_nowait(batch)
            for answer in answers:
                self._publish(answer)
            self._announce()

    def is_forwarding(self, switch: str) -> bool:
        return self._reconciler.is_forwarding(switch)

    def send_frame(self, at: Port, frame: bytes) -> None:
        if connection := self._connections.get(at.switch):
            connection.session.send_frame(at.number, frame)

    async def echo(self, switch: str) -> float | None:
        if connection := self._connections.get(switch):
            with suppress(SessionError):
                return await connection.session.echo()
        return None

    async def counters(self, switch: str) -> tuple[dict[int, int], dict[str, int]] | None:
        """Bytes received by port and sent by flow; None if the switch cannot say."""
        if switch not in self._connections:
            return None
        session = self._connections[switch].session
        try:
            ports, by_cookie = await session.counters()
        except decode.MalformedError as error:
            session.on_malformed(str(error))
        except RefusedError as error:
            self.server.warnings.give(f"switch {switch} {error}, so its traffic is not measured")
        except SessionError:
            pass  # The server reports the end of a connection.
        else:
            cookies = ((flow, flow_cookie(flow)) for flow in self._intent.routes.get(switch, ()))
            return ports, {flow: by_cookie[c] for flow, c in cookies if c in by_cookie}
        return None

    def _name_of(self, dpid: int) -> str | None:
        switches = self._intent.network.switches.values()
        return next((switch.name for switch in switches if switch.dpid == dpid), None)

    def _announce(self) -> None:
        """Says how many switches forward, whenever one joins them."""
        switches = self._intent.network.switches
        waiting = self._connections.keys() - self._announced
        if waiting and all(map(self.is_forwarding, waiting)):
            self._announced |= waiting
            log.info("forwarding on %d of %d switches", len(self._announced), len(switches))

    async def _manage(self, name: str, session: Session) -> None:
        connection = _Connection(session)
        tables = await session.tables()
        # Nothing may wait between these lines, or a port could change unseen.
        connection.ports = await session.ports()
        session.on_message = partial(self._on_message, name, connection)
        self._connections[name] = connection
        try:
            self._reconciler.on_read(name, connection.ports, *tables)
            up = tuple(port for port, is_up in connection.ports.items() if is_up)
            log.info("switch %s connected from %s", name, session.peer_host)
            self._publish(events.SwitchConnected(self._now(), name, up))
            self._work.set()
            await self._keep_in_step(name, connection)
        finally:
            del self._connections[name]
            self._announced.discard(name)
            self._reconciler.on_disconnected(name)
            self._publish(events.SwitchDisconnected(self._now(), name))

    async def _keep_in_step(self, name: str, connection: _Connection) -> None:
        """Sends the switch its batches, and now and then checks what it really holds."""
        audit_at = time.monotonic() + _AUDIT_S
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(max(0, audit_at - time.monotonic())):
                    batch = await connection.batches.get()
                errors = await connection.session.apply(batch)
                for error in set(errors.values()):
                    self.server.warnings.give(f"switch {name} rejected a rule: {error}")
                self._reconciler.on_confirmed(self._now(), name, errors)
            if time.monotonic() >= audit_at and connection.batches.empty():
                self._reconciler.pause(name)
                tables = await connection.session.tables()
                self._reconciler.on_read(name, connection.ports, *tables)
                audit_at = time.monotonic() + _AUDIT_S
            self._work.set()

    def _on_message(self, name: str, connection: _Connection, kind: int, body: bytes) -> None:
        if kind == ofp.OFPT_PACKET_IN:
            packet = decode.packet_in(body)
            at = Port(name, packet.port)
            if packet.table == Table.TRANSIT:
                self._listeners.probe(at, packet.frame)
            elif packet.table == Table.FLOWS:
                self._listeners.unknown_flow(at, packet.frame)
            elif packet.table == Table.PORTS and packet.port in connection.ports:
                self._listeners.unknown_source(at, packet.frame)
        elif kind == ofp.OFPT_PORT_STATUS:
            for port, up in decode.port_status(body).items():
                self._on_port(Port(name, port), connection.ports, up)
        elif key := decode.flow_removed(body):
            self._on_expired(name, key)

    def _on_port(self, at: Port, ports: dict[int, bool], up: bool | None) -> None:
        was_up = ports.pop(at.number, False)
        if up is not None:
            ports[at.number] = up
        self._reconciler.on_ports(at.switch, ports)
        self._work.set()
        if was_up != bool(up):
            self._publish(events.PortChanged(self._now(), at.switch, at.number, bool(up)))
        if not up:
            for mac in [mac for mac, host in self._intent.hosts.items() if host == at]:
                self._publish(events.HostGone(self._now(), mac))

    def _on_expired(self, name: str, key: RuleKey) -> None:
        """Only the rules that recognise a host's frames time out."""
        self._reconciler.on_expired(name, key)
        fields = dict(key[2])
        mac = str(fields.get("eth_src"))
        host = self._intent.hosts.get(mac)
        if host and (host.switch, host.number) == (name, fields.get("in_port")):
            self._publish(events.HostGone(self._now(), mac))
