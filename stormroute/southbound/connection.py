"""One connected switch: keeps it in step with the reconciler, and reports what it says."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from msgspec.structs import replace
from os_ken.ofproto import ofproto_v1_3 as ofp

from stormroute.model import events, probing
from stormroute.model.allowance import Allowance
from stormroute.model.events import Observation
from stormroute.model.network import Port
from stormroute.southbound import decode
from stormroute.southbound.reconciler import Reconciler
from stormroute.southbound.rules import Group, RuleKey
from stormroute.southbound.session import Session
from stormroute.southbound.tables import Abilities, AddShared, Batch, Change

log = logging.getLogger(__name__)

_AUDIT_S = 10.0
# Reading a large table takes a while, so it is audited less often.
_AUDIT_S_PER_RULE = 0.02
_FRAMES_PER_SECOND = 1000
_FRAME_BURST = 4000
_FLOOD_PAUSE_S = 5.0
_OWN_SOURCE = bytes.fromhex(probing.SOURCE_MAC.replace(":", ""))
_NO_SUCH_TABLE = ("BAD_TABLE_ID", "OFPBIC_UNSUP_INST")


@dataclass(frozen=True)
class Listeners:
    """Where the switches' news goes. Frames come with the port that they arrived at."""

    publish: Callable[[Observation], None]
    host_frame: Callable[[Port, bytes], None]
    # Probes and LLDP, or what claims to be.
    own_frame: Callable[[Port, bytes], None]


@dataclass(frozen=True)
class Surroundings:
    reconciler: Reconciler
    listeners: Listeners
    now: Callable[[], float]
    warn: Callable[[str], None]
    replan: Callable[[], None]


class Connection:
    """`blocked` is the switch's set of blocked ports, which outlasts any one connection."""

    def __init__(
        self, name: str, session: Session, around: Surroundings, blocked: set[int]
    ) -> None:
        self.name = name
        self.session = session
        self.ports: dict[int, bool] = {}
        self.abilities = Abilities()
        # None asks for an audit.
        self.batches: asyncio.Queue[Batch | None] = asyncio.Queue()
        self._around = around
        self._reconciler = around.reconciler
        self._publish = around.listeners.publish
        self._blocked = blocked
        self._reporting = False
        self._audit_at = 0.0
        self._frames = Allowance(_FRAMES_PER_SECOND, _FRAME_BURST)
        self._pause: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        """Returns only by the session's end."""
        self._settle_for(await self.session.abilities())
        self.session.on_message = self._on_early_message
        self.ports = await self.session.ports()
        await self._audit()
        self.session.on_message = self._on_message
        try:
            log.info("switch %s connected from %s", self.name, self.session.peer_host)
            self._reconciler.set_discovering(self.name, True)
            self._reconciler.on_ports(self.name, self.ports, self._blocked)
            self._reporting = True
            self.report()
            while True:
                self._around.replan()
                await self._take_turn()
        finally:
            if self._pause:
                self._pause.cancel()
            self._reconciler.on_disconnected(self.name)
            self._publish(events.SwitchDisconnected(self._around.now(), self.name))

    def report(self) -> None:
        """Says that the switch is here, and which of its ports work, once it has been read."""
        if self._reporting:
            up = tuple(filter(self._usable, self.ports))
            self._publish(events.SwitchConnected(self._around.now(), self.name, up))

    def block(self, port: int, blocked: bool) -> None:
        """A blocked port drops what it receives, and counts as down."""
        was_usable = self._usable(port)
        (self._blocked.add if blocked else self._blocked.discard)(port)
        if self._reporting:
            self._port_changed(port, was_usable)

    async def _take_turn(self) -> None:
        batch = None
        with suppress(TimeoutError):
            async with asyncio.timeout_at(self._audit_at):
                batch = await self.batches.get()
        if batch:
            errors = await self.session.apply(batch)
            self._reconciler.on_confirmed(self._around.now(), self.name, errors)
            self._learn_from(errors)
        if time.monotonic() >= self._audit_at and self.batches.empty():
            await self._audit()

    async def _audit(self) -> None:
        """Reads what the switch really holds, so that rules changed by others are put right."""
        self._reconciler.pause(self.name)
        # A removal during the reading may have been missed by it, and asks for another.
        self._audit_at = inf
        rules, shared = await self.session.tables(self.abilities)
        self._reconciler.on_read(self.name, self.ports, rules, shared, self.abilities)
        rest_s = max(_AUDIT_S, _AUDIT_S_PER_RULE * len(rules))
        self._audit_at = min(self._audit_at, time.monotonic() + rest_s)

    def _learn_from(self, errors: Mapping[Change, str]) -> None:
        abilities = self.abilities
        for change, error in errors.items():
            if isinstance(change, AddShared) and "EXISTS" not in error:
                if not isinstance(change.shared, Group):
                    abilities = replace(abilities, meter_ids=range(0))
                else:
                    abilities = replace(abilities, groups=False)
            elif any(sign in error for sign in _NO_SUCH_TABLE):
                abilities = replace(abilities, tables=False)
        if abilities != self.abilities:
            self._settle_for(abilities)
            self._audit_at = 0.0
        elif errors:
            error = next(iter(errors.values()))
            self._around.warn(f"switch {self.name} rejected a rule: {error}; it will be retried")

    def _settle_for(self, abilities: Abilities) -> None:
        self.abilities = abilities
        lacks = {
            "has too few tables, so its rules are folded into one": not abilities.tables,
            "cannot use groups, so it fails over only while the service runs, "
            "and splits no flow": not abilities.groups,
            "cannot use meters, so it holds no flow to a limit": not abilities.meter_ids,
        }
        for lack in filter(lacks.get, lacks):
            self._around.warn(f"switch {self.name} {lack}")

    def _on_early_message(self, kind: int, body: bytes) -> None:
        """Until the switch is announced, its news only corrects what is being read."""
        if kind == ofp.OFPT_PORT_STATUS:
            for port, up in decode.port_status(body).items():
                self._set_port(port, up)
        elif kind == ofp.OFPT_FLOW_REMOVED and decode.flow_removed(body):
            self._audit_at = 0.0

    def _on_message(self, kind: int, body: bytes) -> None:
        if kind == ofp.OFPT_PACKET_IN:
            self._on_frame(decode.packet_in(body))
        elif kind == ofp.OFPT_PORT_STATUS:
            for port, up in decode.port_status(body).items():
                was_usable = self._usable(port)
                self._set_port(port, up)
                self._port_changed(port, was_usable)
        elif removal := decode.flow_removed(body):
            self._on_removed(*removal)

    def _on_frame(self, packet: decode.PacketIn) -> None:
        at, listeners = Port(self.name, packet.port), self._around.listeners
        if packet.frame[6:12] == _OWN_SOURCE:
            listeners.own_frame(at, packet.frame)
        elif not self._frames.take(time.monotonic()):
            self._pause_discovery()
        elif self._usable(packet.port):
            listeners.host_frame(at, packet.frame)

    def _pause_discovery(self) -> None:
        def set_discovering(discovering: bool) -> None:
            self._reconciler.set_discovering(self.name, discovering)
            self._around.replan()
            if discovering:
                self._pause = None

        if self._pause is None:
            self._around.warn(
                f"switch {self.name} sees a flood of new flows or addresses; they are forwarded, "
                f"but looked at only every {_FLOOD_PAUSE_S:.0f} s until it ends"
            )
            set_discovering(False)
            loop = asyncio.get_running_loop()
            self._pause = loop.call_later(_FLOOD_PAUSE_S, set_discovering, True)

    def _usable(self, port: int) -> bool:
        return self.ports.get(port, False) and port not in self._blocked

    def _set_port(self, port: int, up: bool | None) -> None:
        self.ports.pop(port, None)
        if up is not None:
            self.ports[port] = up

    def _port_changed(self, port: int, was_usable: bool) -> None:
        self._reconciler.on_ports(self.name, self.ports, self._blocked)
        self._around.replan()
        now, usable = self._around.now(), self._usable(port)
        if usable != was_usable:
            self._publish(events.PortChanged(now, self.name, port, usable))
        if not usable:
            hosts = self._reconciler.intent.hosts
            for mac in [mac for mac, at in hosts.items() if at == Port(self.name, port)]:
                self._publish(events.HostGone(now, mac))

    def _on_removed(self, key: RuleKey, timed_out: bool) -> None:
        news = self._reconciler.on_removed(self.name, key)
        fields = dict(key[2])
        mac = str(fields.get("eth_src"))
        host = self._reconciler.intent.hosts.get(mac)
        # Only the rules that recognise a host's frames time out.
        if timed_out and host and (host.switch, host.number) == (self.name, fields.get("in_port")):
            self._publish(events.HostGone(self._around.now(), mac))
        elif news and not timed_out:
            self._around.warn(f"rules were removed from switch {self.name}, and are being put back")
            self._audit_at = 0.0
            self.batches.put_nowait(None)
