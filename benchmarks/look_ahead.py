"""What joint would gain by avoiding links whose signal is near a fade, or falling towards one.

The policy does not look ahead, because this shows next to no gain. Here a path costs one and a half
hops more if it would be overloaded were each signal 3 dB weaker, and, with the trend, as much
weaker again as it fell in the last two minutes. The storm's second to fourth hours are replayed.
"""

from collections import defaultdict, deque

import numpy as np

from benchmarks._storms import WORKLOADS, storm
from stormroute.model.events import RadioRead
from stormroute.replay.simulation import simulate
from stormroute.router.joint import fitting

MARGIN_DB, TREND_S, RISK_HOPS = 3, 120, 1.5
PLAIN_COSTS = fitting.path_costs


class Outlook:
    def __init__(self, trend):
        self._trend, self._levels = trend, defaultdict(deque)

    def hear(self, event):
        if isinstance(event, RadioRead) and event.rsl_dbm is not None:
            levels = self._levels[event.link]
            levels.append((event.at, event.rsl_dbm))
            while levels[0][0] < event.at - TREND_S:
                levels.popleft()

    def costs(self, plan, rows):
        feared, steps = plan.capacity.copy(), plan.steps
        for hop in plan.view.hops:
            if levels := self._levels[hop.link.name]:
                (_, before), (_, now) = levels[0], levels[-1]
                level = now - MARGIN_DB - self._trend * max(before - now, 0)
                feared[hop.id] = min(feared[hop.id], hop.link.radio.capacity_at(level))
        options, own, _ = plan.options(rows)
        plan.steps = steps
        after = plan.table.asked[options] + ~own * plan.table.wanted[rows][:, None]
        return PLAIN_COSTS(plan, rows) + RISK_HOPS * np.any(after > feared[options], axis=0)


def main():
    scenario = storm(WORKLOADS[-1], opens_s=3600, closes_s=4 * 3600)
    for name, outlook in (("as it is", None), ("margin", Outlook(0)), ("and trend", Outlook(1))):
        fitting.path_costs = outlook.costs if outlook else PLAIN_COSTS
        run = simulate(scenario, "joint", 1, on_event=outlook and outlook.hear)
        print(f"{name}: {run.satisfaction:.4f}, {run.reroutes} moves", flush=True)


if __name__ == "__main__":
    main()
