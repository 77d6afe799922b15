"""Section V of the BACAR paper, in the closed loop."""

import random
from collections.abc import Iterator

from msgspec.structs import replace

from stormroute.model.flows import Needs
from stormroute.model.history import Reading, Transfer
from stormroute.model.settings import Settings
from stormroute.replay.experiments.networks import MBPS, bacar_network
from stormroute.replay.results import Timeline
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate
from stormroute.reporting.experiment import Experiment, Measure, Point

POLICIES = ("shortest", "congestion-aware", "bacar", "joint")

_END_S, _STEP_S = 130, 10

_DROPS = "Links at 100 Mbit/s"
OVER_TIME = Measure("delivered_mbps", "Mbit/s delivered", "Seconds", 0)
BY_DROPS = Measure("by_drops_mbps", "Mbit/s delivered, by how many links have dropped", _DROPS, 0)
GAIN = Measure("gain_mbps", "Mbit/s above congestion-aware, seed by seed", _DROPS, 0)
_PHASES = {0: [(0, 15), (110, _END_S)], 1: [(15, 40), (80, 110)], 2: [(40, 80)]}


def drops_scenario(seed: int) -> Scenario:
    """16 undeclared flows. S4-S6 drops from 15 to 80 s, and S3-S6 from 40 to 110 s."""
    rng = random.Random(f"workload {seed}")
    transfers = [
        Transfer(
            f"f{number}",
            number * 6.5,
            rng.choice(["h1", "h2"]),
            "h3",
            Needs(rng.randint(400 * MBPS, 700 * MBPS)),
            duration_s=rng.uniform(30, 60),
            declared=False,
        )
        for number in range(16)
    ]
    changes = ((15, "S4-S6", 100), (40, "S3-S6", 100), (80, "S4-S6", 1000), (110, "S3-S6", 1000))
    readings = [Reading(at, link, mbps * MBPS) for at, link, mbps in changes]
    # The paper gives no interval, but its 15 s timer and its plots imply a short one.
    settings = Settings(stats_interval=1.0, probe_interval=0.2)
    network = replace(bacar_network(), settings=settings)
    return Scenario(network, transfers, readings, closes_s=_END_S)


def _drops(seed: int) -> Iterator[Point]:
    scenario = drops_scenario(seed)
    timelines = {policy: simulate(scenario, policy, seed).timeline for policy in POLICIES}
    for policy, timeline in timelines.items():
        for start_s in range(0, _END_S, _STEP_S):
            delivered = _mean_mbps(timeline, [(start_s, start_s + _STEP_S)])
            yield Point(OVER_TIME, policy, start_s + _STEP_S / 2, delivered)
        for dropped, spans in _PHASES.items():
            delivered = _mean_mbps(timeline, spans)
            yield Point(BY_DROPS, policy, dropped, delivered)
            if policy != "congestion-aware":
                gain = delivered - _mean_mbps(timelines["congestion-aware"], spans)
                yield Point(GAIN, policy, dropped, gain)


def _mean_mbps(timeline: Timeline, spans: list[tuple[int, int]]) -> float:
    starts_s, ends_s = timeline.edges_s[:-1], timeline.edges_s[1:]
    overlaps_s = sum(ends_s.clip(*span) - starts_s.clip(*span) for span in spans)
    length_s = sum(end - start for start, end in spans)
    return float((timeline.delivered_bps * overlaps_s).sum()) / length_s / MBPS


EXPERIMENTS = (
    Experiment(
        "bacar-drops",
        "BACAR through two drops in capacity",
        "16 flows of 400 to 700 Mbit/s cross six switches joined at 1 Gbit/s. One link falls to "
        "100 Mbit/s from 15 to 80 s, and another from 40 to 110 s. The network, the flows' start "
        "times and the one-second statistics are reconstructed.",
        _drops,
    ),
)
