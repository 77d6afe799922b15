"""A gateway's packets. It runs on a thread of its own, so that it never waits for the disk."""

import logging
import secrets
import selectors
import socket
import struct
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import msgspec

from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.ingest.readers.wording import quote
from stormroute.model.overlay import Address
from stormroute.model.topology import Hop, Topology
from stormroute.overlay import reports, sockets
from stormroute.overlay.edge import (
    FLOW_END,
    HEADER_END,
    NUMBER,
    PORT_BYTES,
    RUN_END,
    Edge,
    Way,
    label_of,
)
from stormroute.overlay.flows import return_of
from stormroute.overlay.probing import Prober
from stormroute.overlay.reorder import Reorder
from stormroute.overlay.reports import Arrivals, Report, Routes
from stormroute.overlay.sockets import Outlet
from stormroute.overlay.troubles import Troubles
from stormroute.overlay.tunnel import DATA, PREFIX, PROBE, REPORT, TRAIN, Tunnel

log = logging.getLogger(__name__)

# The longest that a new route, or the word to stop, waits to be noticed.
_LONGEST_SLEEP_S = 0.05
_RUNS_REMEMBERED = 2000


class Forwarder:
    """Another thread sets `routes` and `leading`, and replaces the first rather than change it."""

    def __init__(self, file: NetworkFile, name: str, key: bytes, stack: ExitStack) -> None:
        """Opens every socket, and leaves their closing to `stack`."""
        self.routes: Routes = {}
        self.leading = False
        self._name = name
        self._settings = file.network.settings
        self._topology = Topology(file.network)
        self._stack = stack
        self._selector = stack.enter_context(selectors.DefaultSelector())
        self._listeners: dict[Address, socket.socket] = {}
        self._probers: dict[str, Prober] = {}
        self._by_prefix: dict[bytes, Tunnel] = {}
        self._by_port: dict[bytes, Tunnel] = {}
        for hop in self._topology.leaving[name]:
            self._add_tunnel(hop, file.overlay.tunnels[hop.link.name], key)
        self._edges: dict[bytes, Edge] = {}
        self._add_edges(file)
        self._runs: dict[bytes, Reorder] = {}
        self._steered: Routes = {}
        self._run, self._reports = secrets.randbits(63), 0
        self._latest_reports: dict[tuple[str, int], int] = {}
        self._troubles = Troubles(list(self._by_port.values()), list(self._edges.values()))
        self._on_report: Callable[[Report], object]

    def run(self, on_report: Callable[[Report], object], stop: threading.Event) -> None:
        """Hands over each gateway's reports, this one's included, until told to stop."""
        self._on_report = on_report
        outlets = [each.outlet for each in self._by_port.values()]
        outlets += [each.outlet for each in self._edges.values()]
        beat_at = due_at = now = time.monotonic()
        while not stop.is_set():
            ready = self._selector.select(min(due_at - now, _LONGEST_SLEEP_S))
            if self.routes is not self._steered:
                self._steer(self.routes)
            for key, _ in ready:
                key.data()
            now = time.monotonic()
            if now >= beat_at:
                self._beat(now)
                interval_s = self._settings.probe_interval
                beat_at += interval_s * (1 + (now - beat_at) // interval_s)
            due_at = beat_at
            for run in self._runs.values():
                if run.due_at < due_at:
                    run.expire(now)
                    due_at = min(due_at, run.due_at)
            for outlet in outlets:
                if outlet.waiting:
                    outlet.flush()

    def _add_tunnel(self, hop: Hop, ends: tuple[Address, Address], key: bytes) -> None:
        near, far = ends[::-1] if hop.id & 1 else ends
        what = f"link {quote(hop.link.name)}"
        if near not in self._listeners:
            own = self._listeners[near] = self._stack.enter_context(sockets.listen(near, what))
            self._selector.register(own, selectors.EVENT_READ, partial(self._receive, own))
        _, peer = sockets.resolve(far, what, self._listeners[near].family)
        tunnel = Tunnel(
            key, hop.link.name, hop.origin, hop.target, Outlet(self._listeners[near], peer)
        )
        self._by_prefix[tunnel.inward_prefix] = tunnel
        self._by_port[hop.out_port.to_bytes(PORT_BYTES)] = tunnel
        capacity_bps = hop.link.capacity_bps
        self._probers[tunnel.link] = Prober(tunnel, capacity_bps, self._settings, time.monotonic)

    def _add_edges(self, file: NetworkFile) -> None:
        # Entries first, so that an exit does not choose a port that the file gives to one.
        streams = sorted(file.overlay.streams.items(), key=lambda item: item[1].entry != self._name)
        for name, stream in streams:
            what = f"stream {quote(name)}"
            if stream.entry == self._name:
                own = sockets.listen(stream.listen, what)
                edge = Edge(Outlet(own, None), name, return_of(name), stream.wait_s)
            elif stream.exit == self._name:
                own, peer = sockets.facing(stream.deliver, what)
                edge = Edge(Outlet(own, peer), return_of(name), name, stream.wait_s)
            else:
                continue
            self._stack.enter_context(own)
            self._selector.register(own, selectors.EVENT_READ, edge.take_in)
            self._edges[label_of(edge.receives)] = edge

    def _steer(self, routes: Routes) -> None:
        for edge in self._edges.values():
            paths = routes.get(edge.sends, ())
            if paths == self._steered.get(edge.sends):
                continue
            sets: dict[str, list[Way]] = {"primary": [], "backup": []}
            for path in paths:
                ids = self._topology.follow(self._name, path.links)
                if not ids:
                    log.error("flow %s has a path that is not in this network file", edge.sends)
                    continue
                first, *rest = (self._topology.hops[hop] for hop in ids)
                tunnel = self._probers[first.link.name].tunnel
                sets[path.role].append(Way(tunnel, [hop.out_port for hop in rest], path.share))
            # With no path known it keeps the last, which is then in use the moment it is mended.
            if any(sets.values()):
                edge.steer(*sets.values())
        self._steered = routes

    def _receive(self, listener: socket.socket) -> None:
        receive, tunnels, runs, now = listener.recv, self._by_prefix, self._runs, time.monotonic()
        for _ in range(sockets.BATCH):
            try:
                frame = receive(sockets.LARGEST_DATAGRAM)
            except OSError:
                return
            tunnel = tunnels.get(frame[:PREFIX])
            if tunnel is None:
                self._troubles.strays += 1
                continue
            kind, body = tunnel.open(frame)
            try:
                if kind != DATA:
                    self._on_control(kind, body, tunnel, listener)
                elif onward := self._by_port.get(body[:PORT_BYTES]):
                    onward.queue(DATA, body[PORT_BYTES:])
                elif run := runs.get(body[:RUN_END]) or self._begin_run(body):
                    run.add(now, NUMBER.unpack_from(body, RUN_END)[0], body[HEADER_END:])
            except (struct.error, zlib.error, msgspec.DecodeError):
                self._troubles.misfits += 1

    def _begin_run(self, body: bytes) -> Reorder | None:
        edge = self._edges.get(body[:FLOW_END])
        if edge is None:
            self._troubles.misfits += 1
            return None
        run = edge.begin_run(body[:RUN_END])
        self._runs.clear()
        for each in self._edges.values():
            self._runs.update(each.runs)
        return run

    def _on_control(self, kind: int, body: bytes, tunnel: Tunnel, listener: socket.socket) -> None:
        if kind == PROBE:
            self._probers[tunnel.link].on_probe(sockets.arrival_time(listener), body)
        elif kind == TRAIN:
            self._probers[tunnel.link].on_car(sockets.arrival_time(listener), body)
        elif kind == REPORT:
            self._spread(reports.unpack(body), body, tunnel)

    def _spread(self, report: Report, body: bytes, came_by: Tunnel | None) -> None:
        """Floods it, so that it gets through while any path does."""
        latest, sender = self._latest_reports, (report.gateway, report.run)
        if report.number <= latest.get(sender, 0):
            return
        latest.pop(sender, None)
        latest[sender] = report.number
        if len(latest) > _RUNS_REMEMBERED:
            del latest[next(iter(latest))]
        for tunnel in self._by_port.values():
            if tunnel is not came_by:
                tunnel.send(REPORT, body)
        self._on_report(report)

    def _beat(self, now: float) -> None:
        arrivals = []
        for link, prober in self._probers.items():
            prober.beat()
            total = prober.tunnel.received_bytes
            arrivals.append(Arrivals(link, prober.up, total, *prober.findings()))
        sent = {edge.sends: edge.sent_bytes for edge in self._edges.values()}
        self._reports += 1
        routes = self.routes if self.leading else None
        report = Report(self._name, self._run, self._reports, arrivals, sent, routes)
        self._spread(report, reports.pack(report), None)
        self._troubles.tell(now)
