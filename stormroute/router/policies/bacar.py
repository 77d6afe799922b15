"""BACAR (Abu Hamdan, Strachan and Arslan): widest paths, with capacities learned from queues."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stormroute.model.events import LinkSample, Measured, Trigger
from stormroute.model.topology import Hop
from stormroute.model.units import format_rate
from stormroute.router.policy import Choice, Policy, no_path
from stormroute.router.view import FlowState, Leg


class Degraded(Struct):
    """A hop that was found congested, and the rates that it has carried since."""

    rates: list[int]
    found_at: float


class Bacar(Policy):
    """It keeps its own link store, so the view's capacities are the file's."""

    class Memory(Struct):
        latest: dict[int, list[int]] = {}
        degraded: dict[int, Degraded] = {}

    def place(self, state: FlowState) -> Choice:
        return self._select(state, self._links())

    def on_measured(self, event: Measured) -> Iterator[Choice]:
        view, window = self.view, self.view.settings.bacar.latest_intervals
        changed, rose = [], False
        for sample in event.links:
            hop = view.topology.hop_from[sample.link, sample.origin]
            latest = self.memory.latest.setdefault(hop.id, [])
            if self.triggers(hop, sample, latest):
                changed.append(hop)
            if hop.id in self.memory.degraded or hop in changed:
                rose |= self.track_capacity(hop, sample, probed=hop in changed)
            latest.append(sample.throughput_bps)
            del latest[:-window]
        yield from self._reroute(changed, "congestion")
        if rose:
            yield from self._reroute(view.hops, "capacity")

    def on_restored(self) -> Iterator[Choice]:
        return self._reroute(self.view.hops, "link-up")

    def triggers(self, hop: Hop, sample: LinkSample, latest: list[int]) -> bool:
        """Whether the rate is more than 30% from the mean of the latest."""
        settings, rate = self.view.settings.bacar, sample.throughput_bps
        mean = sum(latest) / len(latest) if latest else 0
        return abs(rate - mean) > settings.min_change * mean

    def congested(self, hop: Hop, sample: LinkSample) -> bool:
        return sample.congested

    def track_capacity(self, hop: Hop, sample: LinkSample, probed: bool) -> bool:
        """Returns whether the hop's capacity rose enough to look for flows that could use it."""
        settings, now, degraded = self.view.settings.bacar, self.view.now, self.memory.degraded
        before = self._capacity(hop)
        if probed and sample.congested:
            degraded[hop.id] = Degraded([sample.throughput_bps], now)
        elif known := degraded.get(hop.id):
            known.rates = [*known.rates, sample.throughput_bps][-settings.capacity_intervals :]
            # Polls jitter, so the timer ends at the one that is nearest to it.
            if now - known.found_at + self.view.settings.stats_interval / 2 > (
                settings.estimate_timeout
            ):
                known.found_at = now
                if not sample.congested:
                    del degraded[hop.id]
        return self._capacity(hop) > (1 + settings.min_change) * before

    def _capacity(self, hop: Hop) -> int:
        known = self.memory.degraded.get(hop.id)
        return min(hop.link.capacity_bps, max(known.rates)) if known else hop.link.capacity_bps

    def _reroute(self, hops: Iterable[Hop], trigger: Trigger) -> Iterator[Choice]:
        moved = False
        for hop in hops:
            cause = trigger, f"link {hop.link.name} from {hop.origin} cannot keep all its flows"
            for choice in self._improve(self._not_retained(hop)):
                moved = True
                yield replace(choice, cause=cause)
        if moved:
            cause = trigger, "other flows moved, so every flow was looked at"
            for choice in self._improve(self._elephants(self.view.flows.values())):
                yield replace(choice, cause=cause)

    def _not_retained(self, hop: Hop) -> list[FlowState]:
        """The smallest flows stay, for as long as they leave the hop short of its capacity."""
        flows = self._elephants(self.view.flows_over(hop.id))
        sample, room = self.view.samples[hop.id], self._capacity(hop)
        for retained, state in enumerate(flows):
            room -= _highest_rate(state)
            if room <= 0:
                return flows[retained:]
        # Flows that have only ever had a share of a full hop add up to a little under it.
        return flows[-1:] if sample and self.congested(hop, sample) else []

    def _elephants(self, states: Iterable[FlowState]) -> list[FlowState]:
        least = self.view.settings.bacar.min_rate
        large = (s for s in states if s.placed and s.hops and _highest_rate(s) >= least)
        return sorted(large, key=lambda state: (_highest_rate(state), state.flow.id))

    def _improve(self, states: list[FlowState]) -> Iterator[Choice]:
        links = None
        for state in states:
            # Until it has been measured on its new path, nothing is known that was not before.
            if self.view.now >= state.settles_at and not state.pinned:
                links = links or self._links()
                choice = self._select(state, links)
                if choice.legs and choice.legs != state.legs:
                    yield choice

    def _links(self) -> "_Links":
        view = self.view
        links = _Links(view.capacity.copy(), np.zeros_like(view.usage), np.zeros_like(view.count))
        for hop in self.memory.degraded:
            links.capacity[hop] = self._capacity(view.hops[hop])
        for hop, latest in self.memory.latest.items():
            links.busiest[hop] = max(latest)
        for state in view.flows.values():
            if state.placed and _highest_rate(state) < view.settings.bacar.min_rate:
                links.mice[list(state.hops)] += 1
        return links

    def _select(self, state: FlowState, links: "_Links") -> Choice:
        """The path with the most available bandwidth by formula 1. A tie moves nothing."""
        view, own = self.view, list(state.hops)
        found = view.shortest_paths(state.flow, view.settings.bacar.paths)
        if not found.paths:
            return no_path(state)
        busiest = links.busiest.copy()
        busiest[own] -= state.load_bps
        with view.without(state):
            # The view also knows of flows that are too new to be in any link's rate.
            room = links.capacity - np.maximum(busiest, view.usage)
            share = links.capacity // (np.maximum(view.count - links.mice, 0) + 1)
        available = np.maximum(room, share)
        by_path = available[found.matrix].min(axis=1)
        path, most = found.paths[int(by_path.argmax())], int(by_path.max())
        if own and view.topology.usable(state.hops) and available[own].min() >= most:
            path, most = state.hops, int(available[own].min())
        why = f"this is the widest path, at {format_rate(most)}"
        return Choice(state, (Leg(path),), why, min(most, _highest_rate(state)) or None)


class _Links(Struct):
    """The link store as arrays, padded like the view's."""

    capacity: NDArray[np.int64]
    busiest: NDArray[np.int64]
    mice: NDArray[np.int64]


def _highest_rate(state: FlowState) -> int:
    """A flow's present rate always fits its link, because the link has squeezed it."""
    return state.peak_bps or state.load_bps


POLICY = Bacar
