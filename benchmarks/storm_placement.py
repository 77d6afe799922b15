"""How much of the distance from renet-s to the bound joint closes in a recorded storm.

It replays the whole storm under each workload. Then, in calm weather, the flows that run at each
workload's midpoint are held steady for ten minutes. A seed changes only the noise in probes, so one
is used. It takes about two minutes.
"""

import sys

from msgspec.structs import replace

from benchmarks._storms import STORM, WORKLOADS, against_renet, storm
from stormroute.replay.scenario import Scenario, planned_end
from stormroute.replay.simulation import simulate

LEAST_CLOSED = 2 / 3


def steady(workload):
    whole = storm(workload)
    middle_s = whole.planned_end_s / 2
    flows = [
        replace(flow, start_s=0.0, duration_s=600.0)
        for flow in whole.flows
        if flow.start_s <= middle_s < planned_end(flow)
    ]
    run = simulate(Scenario(whole.network, flows), "joint", 1)
    print(f"calm, {len(flows)} steady flows: {run.satisfaction:.4f}, {run.reroutes} moves")
    return run.reroutes


def main():
    missed = False
    for workload in WORKLOADS:
        closed, moves_saved = against_renet(f"{STORM.name}, {workload.name}", storm(workload))
        missed |= closed < LEAST_CLOSED or moves_saved < 0
    for workload in WORKLOADS:
        missed |= steady(workload) > 0
    if missed:
        sys.exit("wanted two thirds closed with no more moves, and no move in calm weather")


if __name__ == "__main__":
    main()
