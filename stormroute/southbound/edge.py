"""The rules that one switch should have at its edge, for now.

One rule makes every update safe: an edge rule may send packets into a chain of labels only once
that chain is confirmed. Until then, what is there stays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from stormroute.model.events import RouteChosen
from stormroute.model.flows import Demand
from stormroute.southbound import pipeline
from stormroute.southbound.intent import Intent
from stormroute.southbound.labels import Label
from stormroute.southbound.rules import Actions, Meter, Rule, RuleKey, Table
from stormroute.southbound.tables import Tables
from stormroute.southbound.ways import Way, Ways


@dataclass
class _Fixed:
    ports: frozenset[int]
    blocked: frozenset[int]
    host_ports: list[int]
    rules: list[Rule]


@dataclass
class _Compiled:
    route: RouteChosen
    counting: Rule | None
    ready: Rule | None = None


class Edge:
    def __init__(self, name: str, intent: Intent, ways: Ways, tables: Tables) -> None:
        self.name = name
        self.tables = tables
        self.ports: frozenset[int] = frozenset()
        self.blocked: frozenset[int] = frozenset()
        self.discovering = True
        # What the last call of `wanted` found.
        self.forwarding = False
        self.waiting = False
        self.roots: set[Label] = set()
        # Each flow whose decision is now in force or has failed, with the error if it has.
        self.settled: list[tuple[RouteChosen, str | None]] = []
        self._intent = intent
        self._ways = ways
        self._demands: list[Demand] = []
        # Kept between plans, because they are frequent and most things have not changed.
        self._flows: dict[str, _Compiled] = {}
        self._remote: dict[str, Rule] = {}
        self._labels_sent: dict[Actions, tuple[Label, ...]] = {}
        self._fixed: _Fixed | None = None

    def recompile(self) -> None:
        """The network, or what its switches can do, has changed."""
        self._flows.clear()
        self._labels_sent.clear()
        self._fixed = None

    def wanted(self) -> dict[RuleKey, Rule]:
        self.roots, self.waiting, self.settled = set(), False, []
        fixed, broadcast = self._fixed_rules(), self._broadcast_rule()
        rules = [*fixed.rules, *broadcast]
        self.forwarding = bool(broadcast) and all(map(self.tables.holds, rules))
        if (demands := self._intent.demands_at(self.name)) != self._demands:
            self._demands = demands
            self._flows.clear()
        rules += pipeline.discovery_rules(fixed.host_ports, self._demands, self.discovering)
        rules += self._host_rules()
        rules += self._flow_rules()
        return {rule.key: rule for rule in rules}

    def hold_labels(self) -> None:
        """Keeps the chains that the switch sends into, whether or not we still want it to."""
        rules, known = self.tables.possible_rules(), self._labels_sent
        self._labels_sent = {
            actions: known.get(actions) or self._ways.labels.sent_by(self.name, actions)
            for actions in {rule.actions for rule in rules if rule.table != Table.TRANSIT}
        }
        self.roots.update(*self._labels_sent.values())

    def _fixed_rules(self) -> _Fixed:
        fixed, network = self._fixed, self._intent.network
        if fixed is None or (fixed.ports, fixed.blocked) != (self.ports, self.blocked):
            edge = pipeline.host_ports(network, self.name, self.ports - self.blocked)
            rules = list(pipeline.fixed_rules(network, self.name, edge, self.blocked))
            fixed = self._fixed = _Fixed(self.ports, self.blocked, edge, rules)
        return fixed

    def _broadcast_rule(self) -> list[Rule]:
        for chains in self._ways.broadcast_choices(self.name):
            way = self._way(partial(chains.broadcast, self.name))
            if way.actions is not None:
                return [pipeline.broadcast_rule(way.actions)]
        return self._as_it_is(pipeline.broadcast_rule(()))

    def _host_rules(self) -> list[Rule]:
        rules: list[Rule] = []
        ways: dict[str, Actions] = {}
        before, self._remote = self._remote, {}
        timeout_s = self._intent.network.settings.host_timeout
        for mac, at in self._intent.hosts.items():
            if at.switch == self.name:
                rules += pipeline.local_host_rules(mac, at, timeout_s)
                continue
            if at.switch not in ways:
                way = self._held(self._ways.to_switch(self.name, at.switch))
                ways[at.switch] = way.actions or ()
            rule = before.get(mac)
            if rule is None or rule.actions != ways[at.switch]:
                rule = pipeline.remote_host_rule(mac, ways[at.switch])
            self._remote[mac] = rule
            rules += [rule] if rule.actions else self._as_it_is(rule)
        return rules

    def _flow_rules(self) -> list[Rule]:
        before, self._flows = self._flows, {}
        rules = []
        for flow_id, route in self._intent.routes.get(self.name, {}).items():
            flow = before.get(flow_id)
            if flow is None or flow.route is not route:
                flow = _Compiled(route, pipeline.counting_rule(self._demands, route.flow))
            self._flows[flow_id] = flow
            if flow.counting is None:
                continue
            rule, error = self._flow_rule(flow, flow.counting)
            if error or (rule and self.tables.holds(rule)):
                self.settled.append((route, error))
            # After an error the old path may be the very one that failed, so base is safer.
            present = [] if rule or error else self._as_it_is(flow.counting)
            rules += present or [rule or flow.counting]
        return rules

    def _flow_rule(self, flow: _Compiled, counting: Rule) -> tuple[Rule | None, str | None]:
        """A flow's rule if it is safe to install, or the error if it never will be."""
        route, ready = flow.route, flow.ready
        along = partial(self._ways.chains.along, self.name, route.flow.destination, route.paths)
        way = self._way(lambda: ready.actions if ready else along()) if route.paths else Way(())
        if way.actions is None:
            return None, way.error
        if ready is None:
            actions = way.actions
            if route.limit_bps is not None and self.tables.abilities.meter_ids:
                actions = (Meter(max(1, route.limit_bps // 1000), counting.cookie), *actions)
            goto = None if route.paths else counting.goto
            ready = flow.ready = replace(counting, actions=actions, goto=goto)
        if error := self.tables.rejected.get(ready):
            return None, f"switch {self.name} rejected a rule: {error}"
        return ready, None

    def _as_it_is(self, like: Rule) -> list[Rule]:
        present = self.tables.rules.get(like.key)
        return [present] if present and present.cookie == like.cookie else []

    def _way(self, compile_actions: Callable[[], Actions | None]) -> Way:
        return self._held(self._ways.check(self.name, compile_actions))

    def _held(self, way: Way) -> Way:
        self.roots.update(way.labels)
        self.waiting |= way.waiting
        return way
