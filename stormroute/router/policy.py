"""What a routing policy is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from msgspec import Struct

from stormroute.model.events import Candidate, Measured, Sensing, TrackRecord, Trigger
from stormroute.model.topology import Hop
from stormroute.router.view import FlowState, Leg, View


@dataclass(frozen=True)
class Choice:
    """Where a flow should go, and why. With no legs it is left to base forwarding."""

    state: FlowState
    legs: tuple[Leg, ...]
    why: str
    # What the flow is taken to send until it is measured. By default, what it declared.
    expected_bps: int | None = None
    weighed: tuple[Candidate, ...] = ()
    refused: bool = False
    # A meter on the flow, to keep room for others that matter more.
    limit_bps: int | None = None
    # The trigger and its description, when they are not those of the event being handled.
    cause: tuple[Trigger, str] | None = None


def no_path(state: FlowState) -> Choice:
    flow = state.flow
    return Choice(state, (), f"no working path joins {flow.source} to {flow.destination}")


class Policy(ABC):
    """Chooses paths from a view, with no I/O, clock or unseeded randomness.

    The hooks may be generators. The router applies each choice before it asks for the next,
    so a later choice sees the load of an earlier one. Whatever must outlast a call belongs in
    `self.memory`, a `Memory`, which is what snapshots keep.
    """

    sensing: ClassVar[Sensing] = "fixed"
    # Whether the service should read the series store for `on_history`.
    uses_history: ClassVar[bool] = False

    class Memory(Struct):
        pass

    def __init__(self, view: View, memory: Any = None) -> None:
        self.view = view
        self.memory: Any = self.Memory() if memory is None else memory

    @abstractmethod
    def place(self, state: FlowState) -> Choice:
        """The route for a flow that is new, or whose route is broken."""

    def on_unplaced(self, states: list[FlowState]) -> Iterable[Choice]:
        """These flows need a route."""
        return (self.place(state) for state in states)

    def on_flow_ended(self, state: FlowState) -> Iterable[Choice]:
        return ()

    def on_capacity(self, hop: Hop, before_bps: int) -> Iterable[Choice]:
        """A hop's capacity changed, by this policy's sensing, and its link is still alive."""
        return ()

    def on_restored(self) -> Iterable[Choice]:
        """A link or a switch came back."""
        return ()

    def on_measured(self, event: Measured) -> Iterable[Choice]:
        return ()

    def on_history(self, records: Iterable[TrackRecord]) -> None:
        """The links' past, for later choices."""
        return

    def on_tick(self) -> Iterable[Choice]:
        return ()
