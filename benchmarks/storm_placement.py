"""How much of the distance from renet-s to the bound joint closes in a recorded storm.

It replays the whole storm under each workload, and then the first two hours in calm weather. A
seed changes only the noise in probes, so one is used. It takes about three minutes.
"""

import sys

from benchmarks._storms import STORM, WORKLOADS, against_renet, storm
from stormroute.replay.simulation import simulate

LEAST_CLOSED = 2 / 3


def main():
    missed = False
    for workload in WORKLOADS:
        closed, moves_saved = against_renet(f"{STORM.name}, {workload.name}", storm(workload))
        missed |= closed < LEAST_CLOSED or moves_saved < 0
    for workload in WORKLOADS:
        calm = simulate(storm(workload, trace=None, closes_s=7200), "joint", 1)
        print(f"calm, {workload.name}: {calm.satisfaction:.4f}, {calm.reroutes} moves", flush=True)
        missed |= calm.reroutes > 0
    if missed:
        sys.exit("wanted two thirds closed with no more moves, and no move in calm weather")


if __name__ == "__main__":
    main()
