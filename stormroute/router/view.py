"""What a policy may know: the links as sensed, and the flows that are on them."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stormroute.model.events import LinkSample
from stormroute.model.flows import Flow
from stormroute.model.network import Network
from stormroute.model.topology import Hops, Topology
from stormroute.router.paths import PathFinder, PathSet

UNLIMITED = 2**60


class Leg(Struct, frozen=True):
    """One of a flow's paths. A backup carries nothing until a primary fails."""

    hops: Hops
    share: float = 1.0
    role: Literal["primary", "backup"] = "primary"


class FlowState(Struct):
    flow: Flow
    # Where its packets go: the policy's choice if `steered`, and otherwise the base path.
    legs: tuple[Leg, ...] = ()
    steered: bool = False
    # Whether the policy has been asked about it. A small undeclared flow is only watched.
    placed: bool = False
    refused: bool = False
    # Whether an operator chose its path, which no policy may then change.
    pinned: bool = False
    limit_bps: int | None = None
    # What it is taken to put on its links: its expected rate until `settles_at`, then as measured.
    load_bps: int = 0
    settles_at: float = 0.0
    measured_bps: int | None = None
    peak_bps: int = 0
    decided_at: float = 0.0
    moved_at: float | None = None

    @property
    def hops(self) -> Hops:
        """Its first path; empty if it has none."""
        return self.legs[0].hops if self.legs else ()

    @property
    def demand_bps(self) -> int | None:
        return self.flow.needs.rate_bps if self.flow.needs else None

    @property
    def reserved_bps(self) -> int | None:
        """Its declared rate, once a policy has given it a route."""
        return self.demand_bps if self.steered else None


class View:
    """Policies read this; only the router changes it.

    The arrays are indexed by hop id, and end with an unlimited, unused entry that pads paths.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.settings = network.settings
        self.now = 0.0
        self.topology = Topology(network)
        self.hops = self.topology.hops
        self.flows: dict[str, FlowState] = {}
        # For a policy that keeps its own copy of the flows, and sets this to a dict: the ids of
        # those that came, went or were rerouted since it last looked.
        self.changed: dict[str, None] | None = None
        self.samples: list[LinkSample | None] = [None] * len(self.hops)
        self._finder = self._intact = PathFinder(self.topology)
        self._flows_over: list[set[str]] = [set() for _ in self.hops]
        # numpy is slow at one element and `array` at many, so each gets a face on the same memory.
        self._capacity = array("q", [hop.link.capacity_bps for hop in self.hops] + [UNLIMITED])
        self._usage = array("q", [0] * (len(self.hops) + 1))
        self._count = array("q", self._usage)
        self._booked = array("q", self._usage)
        self.usage = np.frombuffer(self._usage, dtype=np.int64)
        # As `usage`, but a reservation counts in full, and on its backup legs too.
        self.booked = np.frombuffer(self._booked, dtype=np.int64)
        self.count = np.frombuffer(self._count, dtype=np.int64)
        self.capacity = np.frombuffer(self._capacity, dtype=np.int64)

    def shortest_paths(self, flow: Flow, count: int) -> PathSet:
        return self._finder.shortest(flow.source, flow.destination, count)

    def base_legs(self, flow: Flow) -> tuple[Leg, ...]:
        path = self.topology.base_path(flow.source, flow.destination)
        return () if path is None else (Leg(path),)

    def flows_over(self, hop: int) -> list[FlowState]:
        """Sorted, because the order of arrival does not survive a snapshot."""
        return [self.flows[flow_id] for flow_id in sorted(self._flows_over[hop])]

    def offers(self) -> NDArray[np.int64]:
        """What one more flow could get on each hop: the room that is left, or its fair share."""
        offers: NDArray[np.int64] = self.capacity - self.usage
        np.maximum(offers, self.capacity // (self.count + 1), out=offers)
        return offers

    def expected_in_place(self, state: FlowState) -> int:
        """What `offers` would promise a single-path flow on the path that it has."""
        expected = UNLIMITED if state.legs else 0
        for hop in state.hops:
            capacity = self._capacity[hop]
            room = capacity - self._usage[hop] + state.load_bps
            expected = min(expected, max(room, capacity // (self._count[hop] + (not state.placed))))
        return expected

    @contextmanager
    def without(self, state: FlowState) -> Iterator[None]:
        """Takes a flow's own traffic off its links while its choices are weighed."""
        self._count_in(state, -1)
        try:
            yield
        finally:
            self._count_in(state, 1)

    def set_topology(self, topology: Topology) -> None:
        self.topology = topology
        broken = topology.dead_links or topology.unmanaged
        self._finder = PathFinder(topology, self._intact) if broken else self._intact

    def add(self, state: FlowState) -> None:
        self.flows[state.flow.id] = state
        self._attach(state)

    def remove(self, state: FlowState) -> None:
        self._detach(state)
        del self.flows[state.flow.id]
        self.note_change(state)

    @contextmanager
    def changing(self, state: FlowState) -> Iterator[None]:
        """Keeps the links' sums right while a flow's legs, load or standing are changed."""
        self._detach(state)
        yield
        self._attach(state)

    def set_load(self, state: FlowState, load_bps: int) -> None:
        reserved = state.steered and state.flow.needs is not None
        for leg in state.legs:
            if leg.role == "primary":
                change = round(load_bps * leg.share) - round(state.load_bps * leg.share)
                for hop in leg.hops:
                    self._usage[hop] += change
                    if not reserved:
                        self._booked[hop] += change
        state.load_bps = load_bps

    def note_change(self, state: FlowState) -> None:
        if self.changed is not None:
            self.changed[state.flow.id] = None

    def _attach(self, state: FlowState) -> None:
        self.note_change(state)
        self._count_in(state, 1)
        for leg in state.legs:
            for hop in leg.hops:
                self._flows_over[hop].add(state.flow.id)

    def _detach(self, state: FlowState) -> None:
        self._count_in(state, -1)
        for leg in state.legs:
            for hop in leg.hops:
                self._flows_over[hop].discard(state.flow.id)

    def _count_in(self, state: FlowState, sign: int) -> None:
        reserved = state.reserved_bps
        for leg in state.legs:
            carries = leg.role == "primary"
            load = sign * round(state.load_bps * leg.share) * carries
            booked = load if reserved is None else sign * round(reserved * leg.share)
            # Watched flows are mostly acknowledgements, which claim no fair share.
            count = sign * (carries and state.placed)
            for hop in leg.hops:
                self._usage[hop] += load
                self._booked[hop] += booked
                self._count[hop] += count
