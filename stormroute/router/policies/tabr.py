"""TABR (Sahhaf and others): a primary and a backup set of paths for each request, slot by slot."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import inf, log
from typing import ClassVar

from msgspec import field

from stormroute.model.events import TrackRecord
from stormroute.model.flows import Needs
from stormroute.model.settings import TabrSettings
from stormroute.model.units import format_count, format_rate
from stormroute.router.admission import Admission, largest_first, refusal
from stormroute.router.disjoint import Allocator
from stormroute.router.forecast import Forecast
from stormroute.router.policy import Choice
from stormroute.router.quality import link_availability
from stormroute.router.search import Weights
from stormroute.router.view import FlowState, Leg

# A link that has never worked costs much, but not the infinity that would rule it out.
_LEAST_AVAILABILITY = 1e-6
_UNPROTECTED = "it cannot be protected: no disjoint backup has room for it"


def hop_costs(
    availabilities: Sequence[float], room: Sequence[int], settings: TabrSettings
) -> Weights:
    """Formula 5, with bandwidth in Mbit/s."""
    alpha, kappa = settings.alpha, settings.kappa
    return [
        alpha * (free / 1e6) ** -kappa - log(availability) if free > 0 else inf
        for availability, free in zip(availabilities, room, strict=True)
    ]


class Tabr(Admission):
    uses_history: ClassVar[bool] = True

    class Memory(Admission.Memory):
        slot_bandwidth: list[int] | None = None
        retry_at: float = 0.0
        forecast: Forecast = field(default_factory=Forecast)
        # By hop: availability as history has it, where the network file gives none.
        recorded: dict[int, float] = field(default_factory=dict)

    def bandwidth(self) -> list[int]:
        return self.memory.slot_bandwidth or super().bandwidth()

    def costs(self, room: list[int]) -> Weights:
        availabilities = list(self._availabilities)
        for hop, recorded in self.memory.recorded.items():
            # A month without a cut says little about a cable, so its length still counts.
            availabilities[hop] = min(availabilities[hop], max(recorded, _LEAST_AVAILABILITY))
        return hop_costs(availabilities, room, self.view.settings.tabr)

    def on_history(self, records: Iterable[TrackRecord]) -> None:
        clear = [hop.link.capacity_bps for hop in self.view.hops]
        self.memory.recorded = {}
        for record in records:
            if hop := self.view.topology.hop_from.get((record.link, record.origin)):
                self.memory.forecast.recall(hop.id, record.hourly_bps, clear)
                if record.availability is not None and hop.link.availability is None:
                    self.memory.recorded[hop.id] = record.availability

    def on_restored(self) -> Iterator[Choice]:
        unprotected = largest_first(state for state in self.refused() if state.steered)
        return self.ask_again(unprotected, "link-up", "it had no backup")

    def on_unplaced(self, states: list[FlowState]) -> Iterator[Choice]:
        """Algorithm 3."""
        return map(self.place, largest_first(states))

    def on_tick(self) -> Iterator[Choice]:
        """Algorithm 2."""
        view, settings = self.view, self.view.settings.tabr
        if not self.begins_round(settings.slot):
            return
        clear = [hop.link.capacity_bps for hop in view.hops]
        actual = super().bandwidth()
        self.memory.slot_bandwidth = self.memory.forecast.next_slot(
            view.now, actual, clear, settings
        )
        affected = largest_first(self.cramped(view.flows.values()))
        yield from self.ask_again(affected, "capacity", "its paths lack room in this slot")
        if view.now >= self.memory.retry_at:
            self.memory.retry_at = view.now + settings.retry_interval
            refused = largest_first(self.refused())
            yield from self.ask_again(refused, "timer", "it was refused before")

    def admit(self, state: FlowState, needs: Needs, room: list[int]) -> Choice:
        """Algorithm 4."""
        flow, rate = state.flow, needs.rate_bps
        allocator = Allocator(
            self.view.topology, flow.source, flow.destination, self.costs(room), room
        )
        mode = self.view.settings.tabr.backup
        wants_backup = needs.protect or mode != "if-asked"
        found = allocator.protect(rate, mode == "single-failure") if wants_backup else None
        primary, backup = found or (allocator.allocate(rate), ())
        if primary is None:
            why = f"all paths together lack the bandwidth for a rate of {format_rate(rate)}"
            return refusal(state, why)
        if not backup and mode != "if-asked":
            return refusal(state, _UNPROTECTED)
        legs = (
            *(Leg(hops, bps / rate) for hops, bps in primary),
            *(Leg(hops, bps / rate, "backup") for hops, bps in backup),
        )
        why = f"{format_rate(rate)} is reserved on {format_count(len(primary), 'path')}"
        if backup:
            why += f", with {format_count(len(backup), 'disjoint backup')}"
        elif wants_backup:
            return Choice(state, legs, f"{why}, but {_UNPROTECTED}", refused=True)
        return Choice(state, legs, why)

    @cached_property
    def _availabilities(self) -> list[float]:
        return [link_availability(self.view.network, hop.link) for hop in self.view.hops]


POLICY = Tabr
