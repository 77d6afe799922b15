"""Runs one policy through a scenario, in a closed loop with the real core."""

import math
from collections.abc import Callable

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.events import Decision, Event, Observation
from stormroute.replay.agenda import WEATHER, Agenda
from stormroute.replay.fluid import Fluid
from stormroute.replay.instruments import Bench, Probes, Radios
from stormroute.replay.results import MOST_STEPS, Result, Timeline, step_for
from stormroute.replay.scenario import Scenario
from stormroute.replay.traffic import Traffic
from stormroute.replay.weather import link_changes

TICK_S = 1.0
# Once the trace and the workload are over, late transfers get this long to finish...
OVERTIME_S = 86400.0
# ...unless nothing at all is delivered for this long.
STANDSTILL_S = 300.0


def simulate(
    scenario: Scenario,
    policy: str,
    seed: int = 0,
    *,
    on_event: Callable[[Event], None] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Result:
    """The same arguments always give the same result.

    `on_event` gets every observation and all that follows from it, in the order of a live log.
    `on_progress` gets the share of the run that is done, at each tick.
    """
    return Simulation(scenario, policy, seed, on_event, on_progress).run()


class Simulation:
    def __init__(
        self,
        scenario: Scenario,
        policy: str,
        seed: int,
        on_event: Callable[[Event], None] | None,
        on_progress: Callable[[float], None] | None,
    ) -> None:
        self._scenario, self._policy = scenario, policy
        self._on_event, self._on_progress = on_event, on_progress
        self._core = Core()
        network = scenario.network
        self._agenda = agenda = Agenda(scenario.opens_s)
        self._fluid = Fluid(network)
        self._bench = Bench(network, scenario.origin, agenda, self._fluid, self._publish)
        self._radios = Radios(self._bench)
        Probes(self._bench, seed)
        agenda.every(TICK_S, 0.0, self._tick)
        self._traffic = Traffic(scenario, self._bench)
        self._changes = link_changes(scenario)
        self._last_change_s = math.inf
        self._await_change()
        self._recorder = _Recorder(scenario, self._totals)
        self._closes_s = scenario.closes_s
        self._moving_at = 0.0

    def run(self) -> Result:
        agenda, fluid, traffic = self._agenda, self._fluid, self._traffic
        self._start_service()
        while True:
            for sender in fluid.finished(agenda.now):
                traffic.end(sender.transfer.name)
            agenda.run_due()
            if traffic.over or agenda.now >= self._closes_s:
                break
            traffic.settle()
            until = min(agenda.next_s, fluid.next_finish_s, self._closes_s)
            self._recorder.record_until(until)
            agenda.now = until
        timeline = self._recorder.close(agenda.now)
        return Result(self._policy, traffic.close(), traffic.routes, timeline)

    def _start_service(self) -> None:
        network, at = self._scenario.network, self._bench.stamp()
        self._publish(events.Configured(at, network, self._policy, fresh=True))
        ports: dict[str, list[int]] = {switch: [] for switch in network.switches}
        trunks = (end for link in network.links.values() for end in link.ends)
        for port in (*trunks, *(host.at for host in network.hosts.values())):
            ports[port.switch].append(port.number)
        for switch, numbers in ports.items():
            self._publish(events.SwitchConnected(at, switch, tuple(sorted(set(numbers)))))

    def _publish(self, observation: Observation) -> None:
        derived = self._core.handle(observation)
        if self._on_event:
            for event in (observation, *derived):
                self._on_event(event)
        for event in derived:
            if isinstance(event, Decision):
                self._traffic.obey(event)

    def _tick(self) -> None:
        scenario, now = self._scenario, self._agenda.now
        self._publish(events.Tick(self._bench.stamp()))
        if self._on_progress:
            done = (now - scenario.opens_s) / (scenario.planned_end_s - scenario.opens_s)
            self._on_progress(min(1.0, done))
        if self._fluid.delivered.rate:
            self._moving_at = now
        settled_s = max(scenario.planned_end_s, self._last_change_s)
        if now >= min(settled_s + OVERTIME_S, max(settled_s, self._moving_at) + STANDSTILL_S):
            self._closes_s = now

    def _await_change(self) -> None:
        change = next(self._changes, None)
        if change is None:
            self._last_change_s = self._agenda.now
            return

        def apply() -> None:
            self._fluid.set_capacity(self._agenda.now, change.link, change.capacity_bps)
            self._radios.change(change.link, change.capacity_bps, change.rsl_dbm)
            self._await_change()

        self._agenda.at(change.time_s, WEATHER, apply)

    def _totals(self, now: float) -> list[float]:
        fluid = self._fluid
        meters = (self._traffic.wanted, fluid.delivered, *fluid.carried, *fluid.room)
        return [meter.read(now) for meter in meters]


class _Recorder:
    """Samples running totals. A run that goes on gets longer steps, not more of them."""

    def __init__(self, scenario: Scenario, totals: Callable[[float], list[float]]) -> None:
        self._read = totals
        self._step_s = step_for(scenario.planned_end_s - scenario.opens_s)
        self._times_s = [scenario.opens_s]
        self._totals = [totals(scenario.opens_s)]

    def record_until(self, until_s: float) -> None:
        while (due_s := self._times_s[-1] + self._step_s) < until_s:
            self._record(due_s)
            if len(self._times_s) > 2 * MOST_STEPS:
                self._times_s, self._totals = self._times_s[::2], self._totals[::2]
                self._step_s *= 2

    def close(self, now: float) -> Timeline:
        self._record(now)
        return Timeline.of(self._times_s, self._totals)

    def _record(self, time_s: float) -> None:
        self._times_s.append(time_s)
        self._totals.append(self._read(time_s))
