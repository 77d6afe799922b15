"""The joint policy's replan after a tenth of the links fade, against HiGHS on the same paths.

The network is a ring of 200 switches with random chords, 600 links of 1 Gbit/s in all. Flows of
random pairs and rates are placed, and then 60 links fall to between a tenth and a half of their
capacity. The replan is all that the router does from the first report of a fade until it has
nothing left to do. HiGHS may split flows and share links as it pleases, over the policy's cached
paths and any others that it used. It is run as it comes, and tuned: by interior point, for the
objective alone. Building its programme is not timed. `python -m benchmarks.replan SEED` draws
another network. It takes about three minutes.
"""

import random
import resource
import sys
import time
from dataclasses import dataclass

import highspy
import numpy as np

from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.replay.experiments.networks import MBPS, network_of, random_mesh
from stormroute.replay.sharing import FairShares
from stormroute.router.joint.candidates import Candidates
from stormroute.router.router import Router

SWITCHES, LINKS, FLOWS, LINK_MBPS = 200, 600, 10_000, 1000
# Hops on a shortest path in such a network, on average.
MEAN_HOPS = 3.2
LOADS = (0.5, 0.7, 0.85)
# HiGHS is stopped when it has taken this many times as long as the policy.
PATIENCE = 25
LEAST_SPEEDUP, MOST_GAP, MOST_MB, MOST_GROWTH = 20, 0.02, 1000, 15


@dataclass
class Replan:
    router: Router
    placing_s: float
    time_s: float
    ticks: int
    moves: int
    faded: float


def satisfaction(view):
    """By the replay's own model of sharing."""
    states = list(view.flows.values())
    wanted = [state.demand_bps for state in states]
    capacity = dict(enumerate(view.capacity[:-1].tolist()))
    rates = FairShares([state.hops for state in states], wanted, capacity).rates
    return float(np.mean(np.divide(rates, wanted)))


def settle(router):
    """Ticks until the policy has nothing left to do, and returns the ticks and their decisions."""
    ticks, decisions = 0, []
    while router._policy.memory.unsettled:
        ticks += 1
        decisions += router.handle(events.TimePassed(router.view.now + 1))
    return ticks, decisions


def replan(flows, load, seed):
    """`load` is the share of all capacity that the flows would take on shortest paths."""
    rng = random.Random(seed)
    network = network_of("mesh", random_mesh(SWITCHES, LINKS, rng), [], LINK_MBPS)
    mean_bps = load * 2 * LINKS * LINK_MBPS * MBPS / (flows * MEAN_HOPS)
    router, switches = Router(), list(network.switches)
    router.handle(events.NetworkAdopted(0.0, network, "joint"))
    began = time.process_time()
    for n in range(flows):
        needs = Needs(round(mean_bps * rng.uniform(0.2, 1.8)))
        router.handle(events.FlowStarted(0.0, Flow(f"f{n}", *rng.sample(switches, 2), needs)))
    settle(router)
    placing_s = time.process_time() - began

    view, fades = router.view, []
    for link in rng.sample(list(network.links.values()), LINKS // 10):
        left = round(link.capacity_bps * rng.uniform(0.1, 0.5))
        fades += [
            events.CapacityChanged(view.now, link.name, end.switch, "fused", left, "rain")
            for end in link.ends
        ]
    clear = view.capacity.copy()
    for fade in fades:
        view.capacity[view.topology.hop_from[fade.link, fade.origin].id] = fade.capacity_bps
    faded = satisfaction(view)
    view.capacity[:] = clear

    began = time.process_time()
    decisions = [decision for fade in fades for decision in router.handle(fade)]
    ticks, later = settle(router)
    time_s = time.process_time() - began
    moves = sum(decision.reroute for decision in decisions + later)
    return Replan(router, placing_s, time_s, ticks, moves, faded)


def programme(view):
    """A column is the share of one flow's rate on one path. Rows are flows, and then hops."""
    candidates, flows = Candidates(view.network), len(view.flows)
    starts, rows, values = [0], [], []
    for n, state in enumerate(view.flows.values()):
        cached = candidates.between(state.flow.source, state.flow.destination).paths
        for path in dict.fromkeys([*cached, state.hops]):
            rows += [n, *(flows + hop for hop in path)]
            values += [1.0, *[state.demand_bps / MBPS] * len(path)]
            starts.append(len(rows))
    lp, columns = highspy.HighsLp(), len(starts) - 1
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.num_col_, lp.num_row_ = columns, flows + len(view.hops)
    lp.col_cost_, lp.col_lower_ = np.ones(columns), np.zeros(columns)
    lp.col_upper_, lp.row_lower_ = np.full(columns, np.inf), np.full(lp.num_row_, -np.inf)
    lp.row_upper_ = np.concatenate([np.ones(flows), view.capacity[:-1] / MBPS])
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = starts, rows, values
    return lp


def solve(lp, limit_s=np.inf, **options):
    """The optimum, or None if it needs more processor time than the limit; and the time taken."""
    highs = highspy.Highs()
    for option, value in ({"output_flag": False, "threads": 1} | options).items():
        highs.setOptionValue(option, value)
    highs.passModel(lp)
    began = time.process_time()
    highs.cbSimplexInterrupt += lambda call: call.interrupt(time.process_time() - began > limit_s)
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if solved else None, time.process_time() - began


def main():
    seed, missed = int(sys.argv[1]) if sys.argv[1:] else 1, []
    # These come first, so that the peak of memory is the policy's and not the solver's.
    runs = {load: replan(FLOWS, load, seed) for load in LOADS}
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"peak memory, with all {len(LOADS)} networks held: {peak_mb:.0f} MB", flush=True)
    missed += [f"under {MOST_MB} MB"] * (peak_mb > MOST_MB)
    for load, run in runs.items():
        few, view = replan(FLOWS // 10, load, seed), run.router.view
        growth = run.time_s / few.time_s, run.placing_s / few.placing_s
        reached = satisfaction(view)
        print(
            f"load {load:.0%}: satisfaction {run.faded:.4f} to {reached:.4f} by {run.moves:,} "
            f"moves, in {run.time_s:.2f} s and {run.ticks} ticks; against a tenth of the flows, "
            f"×{growth[0]:.1f} to replan and ×{growth[1]:.1f} to place them",
            flush=True,
        )
        lp = programme(view)
        optimum, tuned_s = solve(lp, solver="ipm", run_crossover="off")
        finished, default_s = solve(lp, PATIENCE * run.time_s)
        gap, speedup = 1 - reached * FLOWS / optimum, default_s / run.time_s
        print(
            f"  joint is {max(gap, 0):.2%} below the optimum, {optimum / FLOWS:.4f}; "
            f"{'' if finished else 'over '}{speedup:.0f}× faster than HiGHS as it comes "
            f"({default_s:.1f} s), and {tuned_s / run.time_s:.0f}× than tuned ({tuned_s:.1f} s)",
            flush=True,
        )
        missed += [f"{LEAST_SPEEDUP}× at load {load:.0%}"] * (speedup < LEAST_SPEEDUP)
        missed += [f"within {MOST_GAP:.0%} at load {load:.0%}"] * (gap > MOST_GAP)
        missed += [f"×{MOST_GROWTH} at most at load {load:.0%}"] * (max(growth) > MOST_GROWTH)
    if missed:
        sys.exit(f"wanted {'; '.join(missed)}")


if __name__ == "__main__":
    main()
