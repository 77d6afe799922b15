"""The delay, loss and availability of hops, and of the paths that they make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import asin, cos, prod, radians, sin, sqrt

from stormroute.model.flows import Needs
from stormroute.model.network import Link, Network
from stormroute.model.topology import Hops
from stormroute.router.view import Leg, View

_YEAR_S = 365 * 86400
_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Quality:
    """By hop id."""

    delays: Sequence[float]
    losses: Sequence[float]

    @classmethod
    def of(cls, view: View) -> "Quality":
        """As the probes have it, or as the network file does until they have spoken."""
        delays, losses = [], []
        for hop, sample in zip(view.hops, view.samples, strict=True):
            measured = sample.delay_s if sample else None
            delays.append((hop.link.delay_s or 0.0) if measured is None else measured)
            # A hundred probes cannot show a loss of 0.1%, so the file's figure is the least.
            losses.append(max(hop.link.loss, sample.loss if sample else 0.0))
        return cls(delays, losses)

    def delay(self, path: Hops) -> float:
        return sum((self.delays[hop] for hop in path), 0.0)

    def loss(self, path: Hops) -> float:
        loss = 0.0
        for hop in path:
            loss += (1 - loss) * self.losses[hop]
        return loss

    def suits(self, path: Hops, needs: Needs) -> bool:
        return within(self.delay(path), needs.max_delay_s) and within(
            self.loss(path), needs.max_loss
        )

    def faults(self, legs: Sequence[Leg], needs: Needs) -> Iterator[str]:
        """The ways in which a route breaks a request's limits, which most policies do not check."""
        for name, measure, limit, show in (
            ("delay", self.delay, needs.max_delay_s, format_delay),
            ("loss", self.loss, needs.max_loss, format_loss),
        ):
            worst = max(measure(leg.hops) for leg in legs)
            if limit is not None and not within(worst, limit):
                yield f"breaks the {name} limit of {show(limit)} (it has {show(worst)})"
        if needs.protect and all(leg.hops and leg.role == "primary" for leg in legs):
            yield "is not protected by a backup"


def within(amount: float, limit: float | None) -> bool:
    """Allows for rounding: hops of 0.1 ms and 0.2 ms meet a limit of 0.3 ms."""
    return limit is None or amount <= limit * (1 + 1e-12)


def format_delay(seconds: float) -> str:
    return f"{seconds * 1000:g} ms"


def format_loss(share: float) -> str:
    return f"{share * 100:g}%"


def link_availability(network: Network, link: Link) -> float:
    """As the file gives it, or else TABR's estimate for a cable of that length, or else 1."""
    if link.availability is not None:
        return link.availability
    tabr = network.settings.tabr
    cuts_per_s = _length_km(network, link) / tabr.km_per_yearly_cut / _YEAR_S
    return 1 / (1 + cuts_per_s * tabr.repair_time)


def route_availability(
    availabilities: Sequence[float], primary: Sequence[Hops], backup: Sequence[Hops]
) -> float:
    """TABR's formula 4: every primary path works, or all but one do and so does the backup set."""
    works = [prod(availabilities[hop] for hop in path) for path in primary]
    backup_hops = dict.fromkeys(hop for path in backup for hop in path)
    covered = prod(availabilities[hop] for hop in backup_hops) if backup else 0.0
    one_fails = sum(prod(works[:n] + works[n + 1 :]) * (1 - own) for n, own in enumerate(works))
    return prod(works) + one_fails * covered


def _length_km(network: Network, link: Link) -> float:
    if link.length_m is not None:
        return link.length_m / 1000
    near, far = (network.switches[end.switch] for end in link.ends)
    if near.lat is None or near.lon is None or far.lat is None or far.lon is None:
        return 0.0
    north, east = radians(far.lat - near.lat), radians(far.lon - near.lon)
    across = cos(radians(near.lat)) * cos(radians(far.lat))
    haversine = sin(north / 2) ** 2 + across * sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * asin(sqrt(min(1.0, haversine)))
