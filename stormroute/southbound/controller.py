"""All of a site's switches, as the rest of the service sees them."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from stormroute.model.events import Configured, Event
from stormroute.model.network import Port
from stormroute.southbound.connection import Connection, Listeners, Surroundings
from stormroute.southbound.decode import MalformedError
from stormroute.southbound.intent import Intent
from stormroute.southbound.reconciler import Reconciler
from stormroute.southbound.rules import flow_cookie
from stormroute.southbound.server import Server
from stormroute.southbound.session import DeposedError, RefusedError, Session, SessionError

log = logging.getLogger(__name__)

_IDLE_PLAN_S = 0.5


class Controller:
    def __init__(self, intent: Intent, now: Callable[[], float], listeners: Listeners) -> None:
        self.server = Server(self._name_of, self._manage)
        self._intent = intent
        self._reconciler = Reconciler(intent)
        self._work = asyncio.Event()
        self._warn = self.server.warnings.give
        self._around = Surroundings(self._reconciler, listeners, now, self._warn, self._work.set)
        self._connections: dict[str, Connection] = {}
        self._announced: set[str] = set()
        self._blocked: dict[str, set[int]] = defaultdict(set)
        self._generation: int | None = None

    def apply(self, event: Event) -> None:
        if self._reconciler.apply(event):
            self._work.set()
        if isinstance(event, Configured):
            self.server.drop_renamed()

    async def run(self, generation: int | None = None) -> None:
        """Plans whenever something has changed, so that a burst of decisions is one batch."""
        self._generation = generation
        while not self.server.deposed:
            self._work.clear()
            batches, answers = self._reconciler.plan(self._around.now())
            for name, batch in batches.items():
                self._connections[name].batches.put_nowait(batch)
            for answer in answers:
                self._around.listeners.publish(answer)
            self._announce()
            with suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_PLAN_S):
                    await asyncio.sleep(0)
                    await self._work.wait()
        raise DeposedError

    def report_switches(self) -> None:
        for connection in self._connections.values():
            connection.report()

    def is_forwarding(self, switch: str) -> bool:
        return self._reconciler.is_forwarding(switch)

    def live_ports(self, switch: str) -> list[int]:
        """The ports with carrier, blocked or not, once the switch has its rules."""
        ports = self._connections[switch].ports if switch in self._announced else {}
        return [port for port, up in ports.items() if up]

    def block(self, at: Port, blocked: bool) -> None:
        if connection := self._connections.get(at.switch):
            connection.block(at.number, blocked)
        else:
            ports = self._blocked[at.switch]
            (ports.add if blocked else ports.discard)(at.number)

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
        except MalformedError as error:
            session.on_malformed(str(error))
        except RefusedError as error:
            self._warn(f"switch {switch} {error}, so its traffic is not measured")
        except SessionError:
            pass  # The server reports the end of a connection.
        else:
            cookies = ((flow, flow_cookie(flow)) for flow in self._intent.routes.get(switch, ()))
            return ports, {flow: by_cookie[c] for flow, c in cookies if c in by_cookie}
        return None

    async def port_counters(self, switch: str) -> dict[int, int] | None:
        """Bytes received by port. It is cheap enough to ask several times a second."""
        if connection := self._connections.get(switch):
            # The regular poll reports whatever is wrong.
            with suppress(SessionError, MalformedError):
                return await connection.session.port_counters()
        return None

    def _name_of(self, dpid: int) -> str | None:
        switches = self._intent.network.switches.values()
        return next((switch.name for switch in switches if switch.dpid == dpid), None)

    def _announce(self) -> None:
        """Says how many switches forward, whenever some join them."""
        joined = set(filter(self.is_forwarding, self._connections.keys() - self._announced))
        if joined:
            self._announced |= joined
            total = len(self._intent.network.switches)
            log.info("forwarding on %d of %d switches", len(self._announced), total)

    async def _manage(self, name: str, session: Session) -> None:
        if self._generation is not None:
            try:
                await session.claim_master(self._generation)
            except RefusedError:
                self._warn(
                    f"switch {name} has no controller roles, so it cannot fence a stale agent"
                )
        connection = Connection(name, session, self._around, self._blocked[name])
        self._connections[name] = connection
        try:
            await connection.run()
        finally:
            del self._connections[name]
            self._announced.discard(name)
