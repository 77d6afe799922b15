"""Everything that the service learns or decides, in three streams.

These types are the stored format. A field may be added with a default; any other change needs
a new `FORMAT_VERSION` and an upgrade of older events in `decode`.

Times are seconds since the epoch. Rates are whole bits per second, so that sums are exact
whatever order they were built in. A link's direction is named by its `origin` switch.
"""

from typing import ClassVar, Literal

import msgspec
from msgspec import Struct

from stormroute.model.flows import Flow
from stormroute.model.network import Network

FORMAT_VERSION = 1

Stream = Literal["observations", "state", "decisions"]
# How a capacity is estimated. Each policy believes one method; "fixed" is the file's figure.
# "snmp" and "delay" are RENET's two trackers, and "fused" weighs all the evidence.
Sensing = Literal["fixed", "snmp", "delay", "fused"]
# What a fused capacity rests on: the file, the radio's rate or signal level, the throughput
# while probes queued, more throughput than was thought possible, packet trains, or total loss.
Source = Literal["fixed", "snmp", "signal", "delay", "throughput", "train", "loss"]


class Event(Struct, frozen=True, tag=True, omit_defaults=True):
    stream: ClassVar[Stream]
    at: float


class Observation(Event, frozen=True):
    """Something from outside the core."""

    stream = "observations"


class State(Event, frozen=True):
    """Something that the processors derived."""

    stream = "state"


class Decision(Event, frozen=True):
    """Something that the router chose."""

    stream = "decisions"


# Observations


class Configured(Observation, frozen=True):
    """The service started. With `fresh`, it remembers nothing from before this event."""

    network: Network
    policy: str
    fresh: bool = False


class Resumed(Observation, frozen=True):
    """Events were lost because the log could not be written. This is the state after them."""

    snapshot: str


class Delayed(Observation, frozen=True):
    """Whether the observations that follow waited out an outage, and so tell of the past."""

    late: bool


class Tick(Observation, frozen=True):
    """The clock, once a second."""


class SwitchConnected(Observation, frozen=True):
    switch: str
    ports_up: tuple[int, ...]


class SwitchDisconnected(Observation, frozen=True):
    switch: str


class PortChanged(Observation, frozen=True):
    switch: str
    port: int
    up: bool


class SwitchPolled(Observation, frozen=True):
    """One switch's byte counters: received by port, and sent by each flow that enters here."""

    switch: str
    port_bytes: dict[int, int]
    flow_bytes: dict[str, int]
    # The share of the time since its last poll for which the agent's machine may have stood still.
    stalled: float = 0.0


class RadioRead(Observation, frozen=True):
    """A radio's report, which holds until its next. TX is from the link's first end.

    None is unknown, never zero.
    """

    link: str
    up: bool = True
    tx_bps: int | None = None
    rx_bps: int | None = None
    rsl_dbm: float | None = None


class RadioSilent(Observation, frozen=True):
    """A radio stopped answering, so its last report no longer holds."""

    link: str


class Probe(Struct, frozen=True, array_like=True, gc=False):
    link: str
    origin: str
    delay_s: float | None  # None if it never arrived


class LinksProbed(Observation, frozen=True):
    probes: tuple[Probe, ...]


class QueueWatched(Observation, frozen=True):
    """A close look at a direction on which every probe was late, or lost, for `seconds`."""

    link: str
    origin: str
    seconds: float
    # What arrived at the far port in each part of that time.
    rates_bps: tuple[int, ...]
    # How much longer each probe took than on the idle link. None if it was not waited for.
    waits_s: tuple[float | None, ...]
    # The share of that time that a hypervisor took from the agent's machine.
    stalled: float = 0.0


class TrainTimed(Observation, frozen=True):
    """A burst of full frames crossed a link at this rate, so it carries at least that much."""

    link: str
    origin: str
    rate_bps: int
    # Whether the link set that pace, and not the service or the switch that sent the burst.
    slowed: bool
    # Whether it was sent on a timer, as a tunnel's are, and not to check a reading or a fade.
    routine: bool = False


class TrackRecord(Struct, frozen=True, array_like=True):
    """One direction's past: its mean capacity in each hour of the UTC day, and its availability.

    The availability is None until enough has been recorded.
    """

    link: str
    origin: str
    hourly_bps: tuple[int, ...]
    availability: float | None


class HistoryRead(Observation, frozen=True):
    """What the series store held. It is logged, since the store changes and the log must not."""

    records: tuple[TrackRecord, ...]


class HostSeen(Observation, frozen=True):
    mac: str
    switch: str
    port: int


class HostGone(Observation, frozen=True):
    mac: str


class FlowSeen(Observation, frozen=True):
    flow: Flow


class RouteApplied(Observation, frozen=True):
    """The switches' answer to the `RouteChosen` made at `decided_at`."""

    flow: str
    decided_at: float
    error: str | None = None


class Order(Observation, frozen=True):
    """An operator's word. It stands until it is taken back."""


class DemandDeclared(Order, frozen=True):
    """Room for a flow with `needs`, kept from now on whether or not it sends."""

    flow: Flow


class DemandWithdrawn(Order, frozen=True):
    flow: str


class DrainSet(Order, frozen=True):
    """A drained link is used only where there is no other way."""

    link: str
    drained: bool


class PinSet(Order, frozen=True):
    """Holds a flow to these links whenever they work. None lets it go."""

    flow: str
    links: tuple[str, ...] | None


# State


class TimePassed(State, frozen=True):
    pass


class CatchingUp(State, frozen=True):
    """While `behind`, the router decides nothing. Then it acts on where things stand."""

    behind: bool


class SwitchStatus(State, frozen=True):
    """An unmanaged switch may still forward, but cannot be given rules."""

    switch: str
    managed: bool


class LinkStatus(State, frozen=True):
    link: str
    up: bool
    cause: str


class CapacityChanged(State, frozen=True):
    link: str
    origin: str
    sensing: Sensing
    capacity_bps: int
    cause: str


class NetworkAdopted(State, frozen=True):
    """A network file, and every way in which the links and switches now differ from it."""

    network: Network
    policy: str
    fresh: bool = False
    down_links: tuple[str, ...] = ()
    capacities: tuple[CapacityChanged, ...] = ()
    unmanaged: tuple[str, ...] = ()


class LinkSample(Struct, frozen=True, array_like=True, gc=False):
    """One direction over one statistics interval, measured where its traffic arrives."""

    link: str
    origin: str
    throughput_bps: int
    # The fused estimate, whatever the policy believes. No hold-down applies to it, so it can be
    # above the last `CapacityChanged`, which is the figure to route by.
    capacity_bps: int
    source: Source
    delay_s: float | None
    loss: float
    congested: bool
    rsl_dbm: float | None
    # The time since the source last gave or confirmed the capacity; None for the file's figure.
    age_s: float | None = None
    # From 0 to 1. It ranks estimates, and is not a probability.
    confidence: float = 1.0


class Measured(State, frozen=True):
    """The links that arrive at a switch, and the rates of the flows that enter there."""

    switch: str
    links: tuple[LinkSample, ...]
    flow_bps: dict[str, int]


class HistoryKnown(State, frozen=True):
    records: tuple[TrackRecord, ...]


class FlowStarted(State, frozen=True):
    flow: Flow


class FlowRecognised(State, frozen=True):
    """How a switch can tell a declared demand's packets; with no `packets`, it no longer can."""

    flow: Flow


class Ordered(State, frozen=True):
    order: DrainSet | PinSet


class FlowEnded(State, frozen=True):
    flow: str
    cause: str


class RouteFailed(State, frozen=True):
    flow: str
    decided_at: float
    error: str


# Decisions

Trigger = Literal[
    "new-flow",
    "flow-ended",
    "capacity",
    "link-down",
    "link-up",
    "congestion",
    "timer",
    "config",
    "rejected",
    "operator",
]


class Path(Struct, frozen=True, omit_defaults=True):
    """Link names from a flow's source, and the part of its traffic that they carry."""

    links: tuple[str, ...]
    share: float = 1.0
    role: Literal["primary", "backup"] = "primary"


class Candidate(Struct, frozen=True, array_like=True):
    links: tuple[str, ...]
    expected_bps: int


class Reason(Struct, frozen=True, omit_defaults=True):
    trigger: Trigger
    text: str
    link: str | None = None
    weighed: tuple[Candidate, ...] = ()


class BaseChosen(Decision, frozen=True):
    """What base forwarding must avoid. `Topology` turns this into trees."""

    dead_links: tuple[str, ...]
    unmanaged: tuple[str, ...]
    reason: Reason


class RouteChosen(Decision, frozen=True):
    """With no paths, the flow is counted and left to base forwarding."""

    flow: Flow
    paths: tuple[Path, ...]
    reason: Reason
    # Whether this takes a flow off a route that it was given before.
    reroute: bool = False
    # Whether the policy found that it cannot meet the flow's needs.
    refused: bool = False
    # The switch where the flow enters drops what it sends above this rate.
    limit_bps: int | None = None


class RouteReleased(Decision, frozen=True):
    flow: str
    reason: Reason


_encoder = msgspec.json.Encoder()
_decoder: msgspec.json.Decoder[Event] = msgspec.json.Decoder(
    Configured
    | Resumed
    | Delayed
    | Tick
    | SwitchConnected
    | SwitchDisconnected
    | PortChanged
    | SwitchPolled
    | RadioRead
    | RadioSilent
    | LinksProbed
    | QueueWatched
    | TrainTimed
    | HistoryRead
    | HostSeen
    | HostGone
    | FlowSeen
    | RouteApplied
    | DemandDeclared
    | DemandWithdrawn
    | DrainSet
    | PinSet
    | NetworkAdopted
    | TimePassed
    | CatchingUp
    | SwitchStatus
    | LinkStatus
    | CapacityChanged
    | Measured
    | HistoryKnown
    | FlowStarted
    | FlowRecognised
    | Ordered
    | FlowEnded
    | RouteFailed
    | BaseChosen
    | RouteChosen
    | RouteReleased
)


def encode(event: Event) -> bytes:
    return _encoder.encode(event)


def decode(data: bytes) -> Event:
    """Raises `msgspec.DecodeError` for anything that is not an event."""
    return _decoder.decode(data)
