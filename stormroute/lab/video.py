"""RENET's adaptive streaming run (its section V-A-2), in less time and at lower rates."""

import json
import os
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import Any

from stormroute.lab import hls, viewer
from stormroute.lab.experiment import LabExperiment, Outcome, Tell
from stormroute.lab.fabric import Fabric
from stormroute.lab.plan import Plan
from stormroute.lab.requirements import LabError
from stormroute.lab.runner import run_lab
from stormroute.model.flows import PROTOCOLS, Demand, Needs, Selector
from stormroute.model.history import Reading, Transfer
from stormroute.model.network import Host, Link, Network, Port, Radio, Switch
from stormroute.model.settings import BacarSettings, RenetSettings, Settings

POLICIES = ("shortest", "bacar", "renet-s", "renet-d", "joint")
# Each video's server and viewer.
VIDEOS = {"video-1": ("h2", "h4"), "video-2": ("h2", "h3"), "video-3": ("h3", "h1")}
PAPERS_GAIN = 0.54

# The paper's times are divided by this, and its rates so that the lab's CPU is not the limit.
_SPEED = 4
_MBPS = 1_000_000 // 5
_PAPERS_S = 300
DURATION_S = _PAPERS_S / _SPEED
# The throughput at which each height is chosen. The paper gives 4 and 10 Mbit/s for the ends.
_NEEDED_MBPS = {144: 2, 240: 4, 360: 5.5, 480: 7, 720: 8.5, 1080: 10}
# The player's margin and MPEG-TS's overhead take the rest.
_ENCODED_SHARE = 0.8
_BACKGROUND_FLOWS = 50
_SEED = 1

Scores = dict[str, dict[str, float]]


def make_plan(duration_s: float = DURATION_S) -> Plan:
    """The same under every policy. A shorter one is the start of the whole."""
    network, rng = _ring(), random.Random(_SEED)
    readings = [
        Reading(at_s / _SPEED, link, round(50 * _MBPS * rng.uniform(*left)))
        for at_s, link, left in (
            (70, "S1-S3", (0.6, 0.8)),
            (100, "S1-S2", (0.2, 0.6)),
            (200, "S2-S3", (0.2, 0.6)),
        )
    ]
    transfers = []
    for number in range(_BACKGROUND_FLOWS):
        # So many Poisson arrivals in a given time are spread evenly at random.
        start_s = rng.uniform(0, DURATION_S - 2)
        source, destination = rng.sample(list(network.hosts), 2)
        needs = Needs(rng.randint(5 * _MBPS, 25 * _MBPS))
        size = round(rng.uniform(50, 250) * 2**20 * _MBPS / 1e6 / _SPEED)
        if start_s < duration_s:
            left_s = duration_s - start_s
            transfers.append(
                Transfer(f"f{number}", start_s, source, destination, needs, left_s, size)
            )
    return Plan(network, transfers, readings)


def watch_under(policy: str, duration_s: float = DURATION_S) -> dict[str, Any]:
    videos: Scores = {}
    plan = make_plan(duration_s)
    result = run_lab(plan, policy, beside=lambda fabric: _watching(fabric, duration_s, videos))
    return {
        "quality": round(fmean(video["quality"] for video in videos.values()), 1),
        **{
            name: round(sum(video[name] for video in videos.values()), 2)
            for name in ("stalls", "stalled_s", "switches")
        },
        "videos": videos,
        "background_satisfaction": round(result.satisfaction, 3),
        "load": round(os.getloadavg()[0], 1),
        "warnings": list(result.warnings),
    }


def compare(results: dict[str, dict[str, Any]]) -> Outcome:
    """The paper's figure is for the video that gained most, so that is the gain given here."""
    bacar = results["bacar"]["videos"]
    table = [["policy", "quality", *VIDEOS, "stalls", "stalled", "switches", "best gain"]]
    for policy, result in results.items():
        qualities = {name: video["quality"] for name, video in result["videos"].items()}
        gains = [q / base - 1 for name, q in qualities.items() if (base := bacar[name]["quality"])]
        gain = result["best_gain_over_bacar"] = round(max(gains), 3) if gains else None
        table.append(
            [
                policy,
                *(f"{quality:.0f}p" for quality in (result["quality"], *qualities.values())),
                *(str(result["stalls"]), f"{result['stalled_s']:.1f} s", str(result["switches"])),
                "" if gain is None or policy == "bacar" else f"{gain:+.0%}",
            ]
        )
    remarks = [
        "Quality is the mean picture height, with a stall as 0. The gain is over bacar, on the "
        f"video that gained most; the paper has up to {PAPERS_GAIN:+.0%} for renet-s.",
        *(f"warning: {p}: {text}" for p, result in results.items() for text in result["warnings"]),
    ]
    return Outcome({"policies": results, "paper_gain_over_bacar": PAPERS_GAIN}, table, remarks)


def _ring() -> Network:
    """Four switches with a host each, and the chord S1-S3. Each video declares its best rate."""
    hosts = {f"h{n}": Host(f"h{n}", Port(f"S{n}", 9), f"10.30.0.{n}") for n in range(1, 5)}
    links = [
        Link(f"S{a}-S{b}", (Port(f"S{a}", b), Port(f"S{b}", a)), 50 * _MBPS, radio=Radio())
        for a, b in ((1, 2), (2, 3), (3, 4), (1, 4), (1, 3))
    ]
    demands = tuple(
        Demand(
            name,
            Selector(hosts[server].ip, hosts[client].ip, PROTOCOLS["tcp"], hls.HTTP_PORT),
            Needs(round(max(_NEEDED_MBPS.values()) * _MBPS)),
        )
        for name, (server, client) in VIDEOS.items()
    )
    # The paper gives BACAR the same 50 s as RENET to forget a fade.
    timeout_s = 50 / _SPEED
    settings = Settings(
        stats_interval=5 / _SPEED,
        radio_interval=1 / _SPEED,
        probe_interval=1 / _SPEED,
        renet=RenetSettings(estimate_timeout=timeout_s, min_rate=_MBPS),
        bacar=BacarSettings(estimate_timeout=timeout_s, min_rate=_MBPS),
    )
    switches = {f"S{n}": Switch(f"S{n}", n) for n in range(1, 5)}
    return Network("video", switches, {one.name: one for one in links}, hosts, demands, settings)


@contextmanager
def _watching(fabric: Fabric, duration_s: float, scores: Scores) -> Iterator[None]:
    folder = fabric.folder / "video"
    ladder = {height: round(mbps * _MBPS * _ENCODED_SHARE) for height, mbps in _NEEDED_MBPS.items()}
    hls.encode(fabric.namespace, folder, ladder, segments=round(2 * DURATION_S / hls.SEGMENT_S))
    for server in dict.fromkeys(fabric.hosts[server] for server, _ in VIDEOS.values()):
        hls.serve(server, server.ip, folder)
    program = (sys.executable, "-m", viewer.__name__)
    viewers = {
        name: fabric.hosts[client].spawn(*program, fabric.hosts[server].ip, hls.MASTER, duration_s)
        for name, (server, client) in VIDEOS.items()
    }
    yield
    for name, process in viewers.items():
        said = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode:
            raise LabError(f"The player of {name} failed: {said.rpartition(chr(10))[2]}")
        scores[name] = json.loads(said)


def _run(tell: Tell) -> Outcome:
    hls.check_programs()
    results = {}
    for policy in POLICIES:
        tell(f"watching for {DURATION_S:.0f} s under {policy}")
        results[policy] = watch_under(policy)
    return compare(results)


EXPERIMENT = LabExperiment(
    "video",
    "RENET's adaptive video streams, under each policy (in the lab)",
    f"Three HLS players and {_BACKGROUND_FLOWS} TCP flows share four switches while three links "
    "fade. Times are a quarter of the paper's and rates a fifth. It takes about 8 minutes.",
    _run,
)
