"""The answers of the HTTP API and of `--json`. Users script against these names.

Times are seconds since the epoch. None is unknown, never zero.
"""

from dataclasses import dataclass
from typing import Literal

from stormroute.model.events import Source, Trigger

Condition = Literal["down", "full", "faded", "drained", "clear"]
FlowStatus = Literal["no-path", "refused", "limited", "short", "idle", "ok"]
IN_TROUBLE: tuple[FlowStatus, ...] = ("no-path", "refused", "limited", "short")
Kind = Literal["moved", "refused", "limited", "placed", "released", "network"]


@dataclass(slots=True)
class Direction:
    """One way over a link. `load` is throughput over capacity; `source` gave the capacity."""

    link: str
    origin: str
    target: str
    capacity_bps: int
    clear_bps: int
    throughput_bps: int | None
    load: float | None
    delay_s: float | None
    loss: float | None
    congested: bool
    rsl_dbm: float | None
    source: Source
    age_s: float | None
    confidence: float


@dataclass(slots=True)
class Link:
    """`condition` is the worst that holds of either direction."""

    site: str
    name: str
    condition: Condition
    up: bool
    drained: bool
    radio: bool
    directions: list[Direction]


@dataclass(slots=True)
class Switch:
    """`x` and `y` place it on a map, with y downward: by position if it has one."""

    site: str
    name: str
    connected: bool
    lat: float | None
    lon: float | None
    x: float
    y: float


@dataclass(slots=True)
class Path:
    links: list[str]
    share: float
    role: Literal["primary", "backup"]


@dataclass(slots=True)
class Flow:
    """A flow that is not `steered` follows base forwarding, which `paths` then shows."""

    site: str
    id: str
    source: str
    destination: str
    status: FlowStatus
    demand_bps: int | None
    rate_bps: int | None
    limit_bps: int | None
    priority: int
    paths: list[Path]
    steered: bool
    pin: list[str] | None
    declared: bool
    decided_at: float
    reason: str


@dataclass(slots=True)
class Demand:
    """Room that an operator declared. With no addresses it holds room and matches no packet."""

    site: str
    id: str
    source: str
    destination: str
    rate_bps: int
    priority: int
    max_delay_s: float | None
    max_loss: float | None
    protect: bool
    source_address: str | None
    destination_address: str | None
    protocol: int | None
    source_port: int | None
    destination_port: int | None
    status: FlowStatus
    paths: list[Path]
    reason: str


@dataclass(slots=True)
class Pin:
    """A pin is not `held` while its flow is absent or one of its links is out of use."""

    site: str
    flow: str
    links: list[str]
    held: bool


@dataclass(slots=True)
class Option:
    links: list[str]
    expected_bps: int
    chosen: bool


@dataclass(slots=True)
class Decision:
    """`id` is its position in the site's log. `seen` has the links, as the policy saw them."""

    site: str
    id: int
    at: float
    kind: Kind
    summary: str
    reason: str
    trigger: Trigger
    link: str | None
    flow: str | None
    before: list[Path]
    paths: list[Path]
    weighed: list[Option]
    seen: list[Direction]


@dataclass(slots=True)
class Site:
    """`at` is the time shown. The log runs from `first_at` to `last_at`."""

    name: str
    policy: str
    at: float
    first_at: float
    last_at: float
    problem: str | None
    note: str | None
    switches: int
    disconnected: list[str]
    links: dict[Condition, int]
    flows: dict[FlowStatus, int]
    traffic_bps: int


@dataclass(slots=True)
class Sites:
    sites: list[Site]


@dataclass(slots=True)
class Switches:
    switches: list[Switch]


@dataclass(slots=True)
class Links:
    links: list[Link]


@dataclass(slots=True)
class Flows:
    """Those in trouble first, then the largest. `total` counts those past the limit too."""

    flows: list[Flow]
    total: int


@dataclass(slots=True)
class Demands:
    demands: list[Demand]


@dataclass(slots=True)
class Pins:
    pins: list[Pin]


@dataclass(slots=True)
class Decisions:
    """Newest first. If the search stopped short of `since`, ask again with `until=more_until`."""

    decisions: list[Decision]
    more_until: float | None


@dataclass(slots=True)
class Status:
    """Every site and link, and each site's first 50 flows: those in trouble, then the largest."""

    sites: list[Site]
    links: list[Link]
    flows: list[Flow]


@dataclass(slots=True)
class Explanation:
    """A link with the flows that cross it, or a flow with its links. Decisions are newest first."""

    site: str
    at: float
    subject: Literal["link", "flow"]
    name: str
    links: list[Link]
    flows: list[Flow]
    decisions: list[Decision]


@dataclass(slots=True)
class Series:
    """A value for each of the history's `times`. `origin` names a link's direction."""

    name: str
    origin: str | None
    values: list[float | None]


@dataclass(slots=True)
class History:
    """Each time starts a step. Capacity and signal are a step's lowest, and the rest its mean."""

    site: str
    step_s: float
    times: list[float]
    series: list[Series]


@dataclass(slots=True)
class Problem:
    detail: str
