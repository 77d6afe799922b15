"""Section V of the RENET paper, in the closed loop."""

import random
import time
from collections.abc import Iterator, Sequence
from statistics import fmean

from msgspec.structs import replace

from stormroute.core import Core
from stormroute.model.events import Configured, FlowSeen
from stormroute.model.flows import Flow, Needs
from stormroute.model.history import Reading, Transfer
from stormroute.model.network import Network
from stormroute.model.settings import BacarSettings, RenetSettings, Settings
from stormroute.replay.experiments.networks import MBPS, renet_fat_tree, renet_mesh, renet_ring
from stormroute.replay.results import Result
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate
from stormroute.reporting.experiment import Experiment, Measure, Point

# The mean time between arrivals.
LOADS_S = {"light": 10, "medium": 5, "heavy": 3}
POLICIES = ("shortest", "dices", "bacar", "renet-d", "renet-s", "joint")

_FADE_S = 250
_MIB = 2**20

_GAP, _K = "Seconds between flows", "K"
SATISFACTION = Measure("satisfaction", "Mean satisfaction", _GAP)
GAIN = Measure("gain", "Satisfaction above that of shortest, seed by seed", _GAP)
OVER_80 = Measure("over_80", "Share of flows with 80% of their rate", _GAP, 2)
OVER_50 = Measure("over_50", "Share of flows with 50% of their rate", _GAP, 2)
DELIVERED = Measure("delivered_mbps", "Mbit/s delivered while flows arrive", _GAP, 0)
K_SATISFACTION = Measure("satisfaction", "Mean satisfaction", _K)
K_TIME = Measure("time_ms", "Processor time to place the first 40 flows, in ms", _K, 1)
SCALE_TIME = Measure("time_ms", "Processor time to place the first flows, in ms", "Flows", 1)


def workload(network: Network, gap_s: float, seed: int, flows: int = 100) -> list[Transfer]:
    """Poisson arrivals of 5 to 25 Mbit/s and 50 to 250 MiB, between hosts on different switches."""
    rng, hosts = random.Random(f"workload {seed}"), list(network.hosts.values())
    transfers, start_s = [], 0.0
    for number in range(1, flows + 1):
        start_s += rng.expovariate(1 / gap_s)
        source = rng.choice(hosts)
        destination = rng.choice([host for host in hosts if host.at.switch != source.at.switch])
        needs, size = Needs(rng.randint(5 * MBPS, 25 * MBPS)), rng.randint(50 * _MIB, 250 * _MIB)
        transfers.append(
            Transfer(f"f{number}", start_s, source.name, destination.name, needs, size_bytes=size)
        )
    return transfers


def ring_scenario(gap_s: float, seed: int) -> Scenario:
    """The radio S1-S3 is obstructed, and then two wired links lose 40% to 80%."""
    network, rng = renet_ring(), random.Random(f"fades {seed}")
    readings = [
        *_fade(network, "S1-S3", 70, rng.uniform(0.6, 0.8)),
        *_fade(network, "S1-S2", 100, rng.uniform(0.2, 0.6)),
        *_fade(network, "S2-S3", 200, rng.uniform(0.2, 0.6)),
    ]
    readings.sort(key=lambda reading: reading.at)
    return Scenario(network, workload(network, gap_s, seed), readings)


def faded_scenario(network: Network, gap_s: float, seed: int) -> Scenario:
    """As on the ring, two links in five lose 40% to 80% for a time."""
    rng = random.Random(f"fades {seed}")
    readings = [
        reading
        for link in rng.sample(list(network.links), 2 * len(network.links) // 5)
        for reading in _fade(network, link, rng.uniform(100, 200), rng.uniform(0.2, 0.6))
    ]
    readings.sort(key=lambda reading: reading.at)
    return Scenario(network, workload(network, gap_s, seed), readings)


def _fade(network: Network, link: str, start_s: float, left: float) -> list[Reading]:
    clear = network.links[link].capacity_bps
    return [Reading(start_s, link, round(left * clear)), Reading(start_s + _FADE_S, link, clear)]


def _congestion(seed: int) -> Iterator[Point]:
    # The paper gave BACAR this timer in its comparison.
    settings = Settings(bacar=BacarSettings(estimate_timeout=50))
    for gap_s in LOADS_S.values():
        ring = ring_scenario(gap_s, seed)
        scenario = Scenario(replace(ring.network, settings=settings), ring.transfers, ring.readings)
        results = [simulate(scenario, policy, seed) for policy in POLICIES]
        yield from _satisfaction(results, gap_s)
        for result in results:
            for measure, least in ((OVER_80, 0.8), (OVER_50, 0.5)):
                share = fmean(flow.satisfaction >= least for flow in result.flows)
                yield Point(measure, result.policy, gap_s, share)
            timeline = result.timeline
            arriving = timeline.edges_s[1:] <= scenario.flows[-1].start_s
            delivered = float(timeline.delivered_bps[arriving].mean())
            yield Point(DELIVERED, result.policy, gap_s, delivered / MBPS)


def _satisfaction(results: Sequence[Result], gap_s: float) -> Iterator[Point]:
    shortest, *others = results
    yield from (Point(SATISFACTION, r.policy, gap_s, r.satisfaction) for r in results)
    yield from (
        Point(GAIN, r.policy, gap_s, r.satisfaction - shortest.satisfaction) for r in others
    )


def _paths(seed: int) -> Iterator[Point]:
    for count in (1, 2, 3, 5, 10, 20, 100):
        scenario = faded_scenario(_with_paths(renet_fat_tree(), count), LOADS_S["heavy"], seed)
        result = simulate(scenario, "renet-s", seed)
        yield Point(K_SATISFACTION, "renet-s", count, result.satisfaction)
        yield Point(K_TIME, "renet-s", count, _placing_times_ms(scenario, 40)[-1])


def _scale(seed: int) -> Iterator[Point]:
    gap_s, mesh = LOADS_S["heavy"], renet_mesh(seed)
    for network, count in ((renet_ring(), 100), (mesh, 10), (mesh, 100)):
        scenario = faded_scenario(_with_paths(network, count), gap_s, seed)
        times_ms = _placing_times_ms(scenario, 20)
        series = f"{len(network.switches)} switches, K = {count}"
        yield from (Point(SCALE_TIME, series, n, times_ms[n - 1]) for n in (1, 5, 10, 15, 20))
    scenario = faded_scenario(mesh, gap_s, seed)
    yield from _satisfaction([simulate(scenario, policy, seed) for policy in POLICIES], gap_s)


def _with_paths(network: Network, count: int) -> Network:
    return replace(network, settings=Settings(renet=RenetSettings(paths=count)))


def _placing_times_ms(scenario: Scenario, flows: int) -> list[float]:
    """The running total, from a core that has no paths cached."""
    core = Core()
    core.handle(Configured(0.0, scenario.network, "renet-s"))
    began, totals = time.process_time(), []
    for flow in scenario.flows[:flows]:
        core.handle(FlowSeen(0.0, Flow(flow.name, *scenario.ends_of(flow), flow.needs)))
        totals.append((time.process_time() - began) * 1000)
    return totals


EXPERIMENTS = (
    Experiment(
        "renet-congestion",
        "RENET under light, medium and heavy load",
        "100 flows of 5 to 25 Mbit/s cross four switches joined at 50 Mbit/s, while three of the "
        "five links fade for 250 s each. The ring and the times of the fades are reconstructed.",
        _congestion,
    ),
    Experiment(
        "renet-paths",
        "RENET with K paths to choose from",
        "The heavy load crosses a reconstructed fat tree of ten switches, while two links in five "
        "fade. Times depend on the machine.",
        _paths,
    ),
    Experiment(
        "renet-scale",
        "RENET on 20 switches",
        "The heavy load crosses a random mesh of 20 switches, 50 hosts and 100 links, while two "
        "links in five fade. Times depend on the machine.",
        _scale,
    ),
)
