"""The storms that the placement benchmarks replay, and how two policies compare on one."""

import time
from pathlib import Path

from stormroute.ingest.readers.history import read_history
from stormroute.ingest.readers.network_file import load_network
from stormroute.ingest.readers.workload import read_workload
from stormroute.replay.bound import find_bound
from stormroute.replay.demo import EXAMPLE
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate

APENNINES = Path(__file__).resolve().parents[2] / "shared" / "data" / "apennines"
# The demo's storm stands in where the recorded one is absent.
STORM = APENNINES if APENNINES.is_dir() else EXAMPLE
WORKLOADS = sorted(STORM.glob("workload*.csv"), reverse=True)


def storm(workload, **window):
    network = load_network(STORM / "network.yaml", secrets=False).network
    history, transfers = (
        read_history(STORM / "storm.csv", network),
        read_workload(workload, network),
    )
    return Scenario(network, transfers, list(history.readings()), history.start, **window)


def against_renet(name, scenario, seed=1):
    """Prints a line. Returns the share of the gap to the bound that is closed, and moves saved."""
    began = time.process_time()
    joint = simulate(scenario, "joint", seed)
    joint_s = time.process_time() - began
    renet = simulate(scenario, "renet-s", seed)
    renet_s = time.process_time() - began - joint_s
    bound = find_bound(scenario).satisfaction
    gap = bound - renet.satisfaction
    closed = (joint.satisfaction - renet.satisfaction) / gap if gap > 1e-9 else 1.0
    print(
        f"{name}: renet-s {renet.satisfaction:.4f} ({renet.reroutes:,} moves), joint "
        f"{joint.satisfaction:.4f} ({joint.reroutes:,}), bound {bound:.4f}; closes {closed:.0%}, "
        f"in {joint_s:.0f} s of processor, {joint_s / renet_s:.2f}× renet-s",
        flush=True,
    )
    return closed, renet.reroutes - joint.reroutes
