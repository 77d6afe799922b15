"""Section 7 of the TABR paper: requests on a full mesh that shares its links with other traffic."""

import random
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import combinations
from statistics import fmean

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from stormroute.model.flows import Flow, Needs
from stormroute.model.network import Network
from stormroute.model.settings import Settings, TabrSettings
from stormroute.replay.experiments.networks import MBPS, network_of
from stormroute.replay.experiments.requests import Requests
from stormroute.reporting.experiment import Experiment, Measure, Point
from stormroute.router.quality import route_availability
from stormroute.router.view import Leg, View

_LIFE_S = 1000
# The paper ran for 12 hours. Three mean lives fill the network to within 5% of its steady load,
# and only what comes after them is measured.
_WARM_UP_S, _RUN_S = 3 * _LIFE_S, 5 * _LIFE_S
_ERRORS = (0.0, 0.2, 0.4)
# The other traffic on a hop is Pareto, and keeps each level for an exponential time.
_PARETO_SHAPE, _PARETO_LEAST_BPS, _LEVEL_S = 2.0, 10 * MBPS, 300

_RATE, _SLOT = "Requests per 100 s", "Slot in seconds"
AVAILABILITY = Measure("availability", "Mean availability of a connection", _RATE, 4)
BETA = Measure("beta_ratio", "β-ratio of the links", _RATE)
ACCEPTANCE = Measure("acceptance", "Share of requests accepted", _RATE)
GAIN = Measure("gain", "Acceptance above that of shortest-multipath, seed by seed", _RATE)
ERROR_GAIN = Measure("gain", "Acceptance above that with no error, seed by seed", _RATE)
RECONFIGURED = Measure("reconfigured", "Share of accepted requests that were moved", _RATE)
MOVES = Measure("reconfigurations", "Moves for each accepted request", _RATE, 2)
STRANDED = Measure("rejected_later", "Share of accepted requests that once could not move", _RATE)
SHORT = Measure("short_of_demand", "Share of their time that requests lacked bandwidth", _SLOT, 4)


@dataclass
class _Tally:
    """Moves are of the requests that `ended` after the warm-up, over their whole lives."""

    accepted: list[bool] = field(default_factory=list)
    availabilities: list[float] = field(default_factory=list)
    betas: list[float] = field(default_factory=list)
    ended: list[str] = field(default_factory=list)
    moves: Counter[str] = field(default_factory=Counter)
    stranded: set[str] = field(default_factory=set)
    short: list[float] = field(default_factory=list)

    @property
    def figures(self) -> dict[Measure, float]:
        return {
            AVAILABILITY: fmean(self.availabilities),
            BETA: fmean(self.betas),
            ACCEPTANCE: fmean(self.accepted),
            RECONFIGURED: fmean(name in self.moves for name in self.ended),
            MOVES: fmean(self.moves[name] for name in self.ended),
            STRANDED: fmean(name in self.stranded for name in self.ended),
            SHORT: fmean(self.short),
        }


def beta_ratio(counts: list[int]) -> float:
    """Formula 6: 1 when every link has as many paths."""
    return sum(counts) ** 2 / (len(counts) * sum(count**2 for count in counts))


def _network(seed: int, slot_s: int) -> Network:
    rng, network = (
        random.Random(f"tabr {seed}"),
        network_of("tabr", combinations(range(10), 2), (), 1),
    )
    links = {
        name: replace(
            link,
            capacity_bps=rng.randint(100 * MBPS, 200 * MBPS),
            availability=rng.uniform(0.9, 0.99999),
        )
        for name, link in network.links.items()
    }
    # The prediction is put in from outside, with a set error, so the policy adds none of its own.
    settings = Settings(tabr=TabrSettings(slot=slot_s, recent_slots=1))
    return replace(network, links=links, settings=settings)


def _requests(network: Network, rate: int, seed: int) -> deque[tuple[float, float, Flow]]:
    """Each one's start and end."""
    rng, start_s = random.Random(f"requests {seed}"), 0.0
    requests: deque[tuple[float, float, Flow]] = deque()
    while (start_s := start_s + rng.expovariate(rate / 100)) < _RUN_S:
        source, destination = rng.sample(list(network.switches), 2)
        needs = Needs(rng.randint(10 * MBPS, 50 * MBPS))
        flow = Flow(f"f{len(requests)}", source, destination, needs)
        requests.append((start_s, start_s + rng.expovariate(1 / _LIFE_S), flow))
    return requests


def _other_traffic(hops: int, seed: int) -> NDArray[np.float64]:
    """A row a second and a column a hop."""
    rng, shape = np.random.default_rng([seed, 1]), (_RUN_S + 1, hops)
    levels = _PARETO_LEAST_BPS * (1 + rng.pareto(_PARETO_SHAPE, shape))
    return np.take_along_axis(levels, (rng.random(shape) < 1 / _LEVEL_S).cumsum(axis=0), axis=0)


def _run(seed: int, policy: str, rate: int, error: float = 0.0, slot_s: int = 5) -> _Tally:
    network, tally = _network(seed, slot_s), _Tally()
    router, waiting = Requests(network, policy), _requests(network, rate, seed)
    view, rng = router.view, np.random.default_rng([seed, 2])
    capacity, other = view.capacity[:-1], _other_traffic(len(view.hops), seed)
    ending: list[tuple[float, str]] = []
    for now in range(_RUN_S):
        measured = now >= _WARM_UP_S
        while ending and ending[0][0] <= now:
            _, name = heappop(ending)
            router.withdraw(now, name)
            tally.ended += [name] if measured else []
        if now % slot_s == 0:
            peak = other[now : now + slot_s].max(axis=0)
            predicted = peak * (1 + rng.uniform(-error, error, len(peak)))
            bandwidth = (capacity - np.maximum(other[now], predicted)).clip(0).astype(np.int64)
            tally.moves.update(router.begin_slot(now, bandwidth.tolist()))
            tally.stranded |= _overbooked(view, bandwidth)
        while waiting and waiting[0][0] <= now:
            _, end_s, flow = waiting.popleft()
            if legs := router.offer(now, flow):
                heappush(ending, (end_s, flow.id))
            if measured:
                tally.accepted.append(bool(legs))
                tally.availabilities += [_availability(view, legs)] if legs else []
        if measured and view.flows:
            short = _overbooked(view, (capacity - other[now]).clip(0).astype(np.int64))
            tally.short.append(len(short) / len(view.flows))
            if now % 50 == 0:
                tally.betas.append(beta_ratio(_paths_by_link(view)))
    return tally


def _overbooked(view: View, bandwidth: NDArray[np.int64]) -> set[str]:
    hops = np.flatnonzero(view.booked[:-1] > bandwidth).tolist()
    return {state.flow.id for hop in hops for state in view.flows_over(hop)}


def _availability(view: View, legs: tuple[Leg, ...]) -> float:
    primary, backup = ([leg.hops for leg in legs if leg.role == r] for r in ("primary", "backup"))
    return route_availability([hop.link.availability or 1 for hop in view.hops], primary, backup)


def _paths_by_link(view: View) -> list[int]:
    counts = Counter(hop // 2 for s in view.flows.values() for leg in s.legs for hop in leg.hops)
    return [counts[link] for link in range(len(view.network.links))]


def _routes(seed: int) -> Iterator[Point]:
    for rate in (2, 4, 6, 8, 10):
        runs = {p: _run(seed, p, rate).figures for p in ("shortest-multipath", "tabr")}
        for policy, figures in runs.items():
            for measure in (AVAILABILITY, BETA, ACCEPTANCE):
                yield Point(measure, policy, rate, figures[measure])
        gain = runs["tabr"][ACCEPTANCE] - runs["shortest-multipath"][ACCEPTANCE]
        yield Point(GAIN, "tabr", rate, gain)


def _prediction(seed: int) -> Iterator[Point]:
    for rate in (2, 6, 10):
        runs = {error: _run(seed, "tabr", rate, error).figures for error in _ERRORS}
        for error, figures in runs.items():
            series = f"{error:.0%} error"
            for measure in (ACCEPTANCE, RECONFIGURED, MOVES, STRANDED):
                yield Point(measure, series, rate, figures[measure])
            if error:
                yield Point(ERROR_GAIN, series, rate, figures[ACCEPTANCE] - runs[0][ACCEPTANCE])


def _slots(seed: int) -> Iterator[Point]:
    for slot_s in (5, 10, 15, 20, 25):
        for error in _ERRORS:
            figures = _run(seed, "tabr", 6, error, slot_s).figures
            for measure in (RECONFIGURED, MOVES, SHORT):
                by_slot = measure._replace(x_label=_SLOT)
                yield Point(by_slot, f"{error:.0%} error", slot_s, figures[measure])


_METHOD = (
    "Requests of 10 to 50 Mbit/s, which last 1,000 s on average, arrive at a full mesh of ten "
    "switches for 5,000 s, and the last 2,000 s are measured. A link has 100 to 200 Mbit/s and an "
    "availability of 0.9 to 0.99999. The other traffic on the links, and the form of the "
    "prediction's error, are reconstructed."
)

EXPERIMENTS = (
    Experiment("tabr-routes", "TABR's availability, β-ratio and acceptance", _METHOD, _routes),
    Experiment("tabr-prediction", "TABR with errors in its prediction", _METHOD, _prediction),
    Experiment("tabr-slots", "TABR with longer time slots", _METHOD, _slots),
)
