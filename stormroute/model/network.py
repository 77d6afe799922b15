"""A site as its network file describes it. It goes into the log, so it holds no secret."""

from msgspec import Struct

from stormroute.model.flows import Demand
from stormroute.model.settings import Settings


class Port(Struct, frozen=True, array_like=True):
    switch: str
    number: int

    def __str__(self) -> str:
        return f"{self.switch}:{self.number}"


class ProbePort(Struct, frozen=True):
    """A switch port cabled to a network interface of the service, for data-layer probes."""

    port: int
    interface: str


class Switch(Struct, frozen=True, omit_defaults=True):
    name: str
    dpid: int
    lat: float | None = None
    lon: float | None = None
    probe: ProbePort | None = None


class Host(Struct, frozen=True, omit_defaults=True):
    name: str
    at: Port
    ip: str | None = None


class Radio(Struct, frozen=True, omit_defaults=True):
    # (signal level in dBm, capacity at or above it), strongest first.
    modulation: tuple[tuple[float, int], ...] = ()

    def capacity_at(self, rsl_dbm: float) -> int | None:
        """The capacity at a signal level, or None with no table to tell."""
        if not self.modulation:
            return None
        return next((bps for level, bps in self.modulation if rsl_dbm >= level), 0)


class Link(Struct, frozen=True, omit_defaults=True):
    name: str
    ends: tuple[Port, Port]
    capacity_bps: int
    delay_s: float | None = None
    loss: float = 0.0
    availability: float | None = None
    cost: float = 1.0
    radio: Radio | None = None
    length_m: float | None = None


class Network(Struct, frozen=True):
    """Each mapping is by name, in the file's order. That order breaks every tie."""

    site: str
    switches: dict[str, Switch]
    links: dict[str, Link]
    hosts: dict[str, Host] = {}
    demands: tuple[Demand, ...] = ()
    settings: Settings = Settings()
