"""What a run will do, and when: a history and a workload, cut to a window and sped up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from msgspec.structs import replace

from stormroute.ingest.readers.history import History
from stormroute.ingest.readers.wording import quote_some
from stormroute.lab.fabric import free_port
from stormroute.model.default_load import default_load
from stormroute.model.errors import InputError
from stormroute.model.flows import Needs
from stormroute.model.history import Reading, Transfer
from stormroute.model.network import Host, Network
from stormroute.model.topology import Topology
from stormroute.model.units import format_count, format_duration, format_rate
from stormroute.reporting.text import FIRST_DATE, format_moment

DEFAULT_DURATION_S = 30.0
# With no end to the window, a transfer of a size has this many times its time at full rate.
SIZE_PATIENCE = 4
# What userspace Open vSwitch forwards on one core, counting a flow at each switch it crosses.
SWITCHING_BPS = 500_000_000
MOST_FLOWS = 20_000
MOST_FLOWS_AT_ONCE = 100
SHORTEST_FLOW_S = 2.0


@dataclass(frozen=True)
class Plan:
    """Times are seconds on the lab's clock, from the first traffic that could be sent.

    Each transfer runs between two hosts of `network`, and ends at its duration or, if it has one
    and that comes first, its size. `history_start` is the moment in the history that 0 stands for.
    """

    network: Network
    transfers: list[Transfer]
    readings: list[Reading]
    history_start: float | None = None
    speed: float = 1.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return max(map(end_of, self.transfers))


def make_plan(
    network: Network,
    history: History | None = None,
    workload: Sequence[Transfer] | None = None,
    start: float | None = None,
    end: float | None = None,
    speed: float = 1.0,
) -> Plan:
    """`start` and `end` are moments in the history. With no workload, the default load runs."""
    if not 0.001 <= speed <= 100_000:
        raise InputError(f"--speed {speed:g} is out of range; give 0.001 to 100000")
    first_row = history.start if history else 0.0
    opens, closes = _window(history, workload, start, end)
    notes: list[str] = []
    if workload is None:
        transfers, notes = _default_transfers(network, (closes - opens) / speed)
    else:
        clipped = (_clip(one, opens - first_row, closes - first_row, speed) for one in workload)
        transfers = [transfer for transfer in clipped if transfer]
    if not transfers:
        raise InputError(
            "no flow of the workload runs between --from and --to; its times count from the "
            "trace's first row"
        )
    if len(transfers) > MOST_FLOWS:
        raise InputError(
            f"{len(transfers):,} flows are over the lab's limit of {MOST_FLOWS:,}; "
            "choose a shorter time with --from and --to"
        )
    network = _with_hosts_for(network, transfers)
    return Plan(
        network=network,
        transfers=transfers,
        readings=_readings(history.readings(), opens, closes, speed) if history else [],
        history_start=opens if history else None,
        speed=speed,
        notes=tuple(notes),
        warnings=tuple(_doubts(network, transfers)),
    )


def end_of(transfer: Transfer) -> float:
    if transfer.duration_s is not None:
        return transfer.start_s + transfer.duration_s
    return (
        transfer.start_s + SIZE_PATIENCE * 8 * (transfer.size_bytes or 0) / transfer.needs.rate_bps
    )


def _window(
    history: History | None,
    workload: Sequence[Transfer] | None,
    start: float | None,
    end: float | None,
) -> tuple[float, float]:
    if history is None and (start, end) != (None, None):
        raise InputError("--from and --to are times in a trace; add --trace, or leave them out")
    first_row, last_row = (history.start, history.end) if history else (0.0, 0.0)
    if workload:
        last = max(last_row, first_row + max(map(end_of, workload)))
    else:
        last = last_row if last_row > first_row else first_row + DEFAULT_DURATION_S
    opens, closes = first_row if start is None else start, last if end is None else end
    if opens >= last or closes <= first_row or opens < FIRST_DATE <= first_row:
        raise InputError(
            f"the trace runs from {format_moment(first_row)} to {format_moment(last_row)}; "
            "give --from and --to within it, written like those"
        )
    return max(opens, first_row), closes


def _clip(transfer: Transfer, opens: float, closes: float, speed: float) -> Transfer | None:
    """The part of a transfer inside the window. Before it, the transfer ran at its full rate."""
    start, end = max(transfer.start_s, opens), min(end_of(transfer), closes)
    size = transfer.size_bytes
    if size is not None:
        left = size - (start - transfer.start_s) * transfer.needs.rate_bps / 8
        if left <= 0:
            return None
        size, end = max(1, round(left / speed)), closes
    if end <= start:
        return None
    return replace(
        transfer, start_s=(start - opens) / speed, duration_s=(end - start) / speed, size_bytes=size
    )


def _readings(
    readings: Iterable[Reading], opens: float, closes: float, speed: float
) -> list[Reading]:
    """Each link's state at 0, then its changes."""
    initial: dict[str, Reading] = {}
    later = []
    for reading in readings:
        if reading.at >= closes:
            break
        played = replace(reading, at=max(0.0, (reading.at - opens) / speed))
        if played.at == 0:
            initial[reading.link] = played
        else:
            later.append(played)
    return [*initial.values(), *later]


def _with_hosts_for(network: Network, transfers: list[Transfer]) -> Network:
    """Gives each switch that is an end of a transfer a host of the same name."""
    for transfer in transfers:
        for end in (transfer.source, transfer.destination):
            if end not in network.hosts:
                host = Host(end, free_port(network, end))
                network = replace(network, hosts=network.hosts | {end: host})
    return network


def _default_transfers(network: Network, duration_s: float) -> tuple[list[Transfer], list[str]]:
    """The default load, slowed until the switches could carry it with detours, and what to say."""
    transfers = default_load(network, duration_s)
    share = min(1.0, SWITCHING_BPS / 2 / _switching_load(network, transfers))
    transfers = [
        replace(one, needs=Needs(max(1, int(one.needs.rate_bps * share)))) for one in transfers
    ]
    total = format_rate(sum(transfer.needs.rate_bps for transfer in transfers))
    notes = [
        "No workload was given, so the default load runs: "
        f"{format_count(len(transfers), 'flow')} to {transfers[0].destination}, {total} in all."
    ]
    if share < 1:
        notes.append(
            f"It is slowed to {share:.1%} of its rate for Open vSwitch to carry, so only a deep "
            "fade will touch it. Scale the network's capacities down to see more."
        )
    return transfers, notes


def _doubts(network: Network, transfers: list[Transfer]) -> Iterable[str]:
    """Reasons that the result may say more about the lab than about the policy."""
    topology = Topology(network)
    if apart := [one.name for one in transfers if _base_path(network, topology, one) is None]:
        yield f"no links join the ends of {quote_some(apart)}, so nothing will arrive"
    if (load := _switching_load(network, transfers)) > SWITCHING_BPS:
        yield (
            f"the switches must forward up to {format_rate(load)} in all, and Open vSwitch "
            f"manages about {format_rate(SWITCHING_BPS)} here; scale capacities and rates down"
        )
    if (flows := _peak(transfers, [1] * len(transfers))) > MOST_FLOWS_AT_ONCE:
        yield f"{flows:,.0f} flows run at once, each as two processes; use a smaller workload"
    if short := sum(_end_at_full_rate(one) - one.start_s < SHORTEST_FLOW_S for one in transfers):
        yield (
            f"{format_count(short, 'flow')} will last under {format_duration(SHORTEST_FLOW_S)}, "
            "much of it spent connecting; use a lower --speed or longer flows"
        )


def _switching_load(network: Network, transfers: list[Transfer]) -> float:
    topology = Topology(network)

    def load(transfer: Transfer) -> float:
        path = _base_path(network, topology, transfer)
        if path is None:
            return 0
        capacities = [topology.hops[hop].link.capacity_bps for hop in path]
        return min([transfer.needs.rate_bps, *capacities]) * (len(path) + 1)

    return _peak(transfers, map(load, transfers))


def _base_path(network: Network, topology: Topology, transfer: Transfer) -> Sequence[int] | None:
    def switch_of(end: str) -> str:
        return network.hosts[end].at.switch if end in network.hosts else end

    return topology.base_path(switch_of(transfer.source), switch_of(transfer.destination))


def _peak(transfers: list[Transfer], weights: Iterable[float]) -> float:
    """The greatest total weight of transfers that run at one time."""
    steps = []
    for transfer, weight in zip(transfers, weights, strict=True):
        steps += [(transfer.start_s, weight), (_end_at_full_rate(transfer), -weight)]
    return max(accumulate(step for _, step in sorted(steps)))


def _end_at_full_rate(transfer: Transfer) -> float:
    if transfer.size_bytes is None:
        return end_of(transfer)
    sending_s = 8 * transfer.size_bytes / transfer.needs.rate_bps
    return min(end_of(transfer), transfer.start_s + sending_s)
