"""What a replay plays: a network, its weather and its traffic."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from msgspec.structs import replace

from stormroute.model.errors import InputError
from stormroute.model.history import Reading, Transfer
from stormroute.model.network import Network


@dataclass(frozen=True)
class Scenario:
    """Every `_s` time is on the workload's clock, whose zero is the moment `origin`.

    `readings` are in time order. Each run goes through them anew, so that they need not all be
    in memory. Only the time from `opens_s` to `closes_s` is played and scored.
    """

    network: Network
    transfers: Sequence[Transfer]
    readings: Iterable[Reading] = ()
    origin: float = 0.0
    opens_s: float = 0.0
    closes_s: float = math.inf

    def __post_init__(self) -> None:
        if isinstance(self.readings, Iterator):
            object.__setattr__(self, "readings", list(self.readings))
        if not self.flows:
            raise InputError(
                "no flow of the workload runs between --from and --to; its times count from the "
                "trace's first row"
            )

    @cached_property
    def flows(self) -> list[Transfer]:
        """The part of each transfer that lies in the window, by start."""
        parts = filter(None, map(self._in_window, self.transfers))
        return sorted(parts, key=lambda flow: flow.start_s)

    @cached_property
    def planned_end_s(self) -> float:
        """When the last flow ends if none is held up."""
        return min(self.closes_s, max(map(planned_end, self.flows)))

    def ends_of(self, flow: Transfer) -> tuple[str, str]:
        """The switches where a flow enters and leaves."""
        hosts = self.network.hosts
        source, destination = (
            hosts[end].at.switch if end in hosts else end for end in (flow.source, flow.destination)
        )
        return source, destination

    def _in_window(self, transfer: Transfer) -> Transfer | None:
        """Before the window, a transfer is taken to have run at its full rate."""
        start_s = max(transfer.start_s, self.opens_s)
        end_s = min(planned_end(transfer), self.closes_s)
        if end_s <= start_s:
            return None
        if transfer.size_bytes is None:
            return replace(transfer, start_s=start_s, duration_s=end_s - start_s)
        sent = round((start_s - transfer.start_s) * transfer.needs.rate_bps / 8)
        return replace(transfer, start_s=start_s, size_bytes=max(1, transfer.size_bytes - sent))


def planned_end(transfer: Transfer) -> float:
    """When a transfer ends if it gets its full rate."""
    if transfer.size_bytes is not None:
        return transfer.start_s + 8 * transfer.size_bytes / transfer.needs.rate_bps
    return transfer.start_s + (transfer.duration_s or 0.0)
