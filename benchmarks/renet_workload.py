"""Joint against every other policy on the RENET paper's workload, over ten seeds.

The scenario is that of `stormroute experiment renet-congestion`. It takes a few minutes.
"""

import sys
from statistics import fmean

from stormroute.replay.experiments.renet import LOADS_S, ring_scenario
from stormroute.replay.simulation import simulate
from stormroute.router.policies import policy_names

SEEDS = range(1, 11)
LEAST_GAIN = {"light": 0.03, "medium": 0.15, "heavy": 0.25}


def main():
    missed = []
    for load, gap_s in LOADS_S.items():
        means = {
            policy: fmean(simulate(ring_scenario(gap_s, s), policy, s).satisfaction for s in SEEDS)
            for policy in policy_names()
        }
        joint = means.pop("joint")
        gain, best = joint / means["renet-s"] - 1, max(means, key=means.get)
        print(
            f"{load}: joint {joint:.4f}, {gain:.1%} above renet-s ({means['renet-s']:.4f}); "
            f"the best of the others is {best} ({means[best]:.4f})",
            flush=True,
        )
        if gain < LEAST_GAIN[load] or joint < means[best]:
            missed.append(f"{LEAST_GAIN[load]:.0%} above renet-s and the lead at {load} load")
    if missed:
        sys.exit(f"wanted {'; '.join(missed)}")


if __name__ == "__main__":
    main()
