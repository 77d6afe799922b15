"""Works out what to send each switch so that it comes to match the intent, with no I/O.

One rule makes every update safe: an edge rule may send packets into a chain of labels only
once each switch on that chain has confirmed its part. Until then, what is there stays.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.events import Event, RouteApplied, RouteChosen
from stormroute.model.topology import Topology
from stormroute.southbound import pipeline
from stormroute.southbound.chains import Chains
from stormroute.southbound.intent import Intent
from stormroute.southbound.labels import Label, Labels, LabelsFullError, NoLabelError
from stormroute.southbound.rules import Actions, Group, Rule, RuleKey, Table
from stormroute.southbound.tables import AddRule, Batch, Change, Tables


@dataclass(frozen=True)
class _Way:
    """Actions that are safe to use now; or None, and then an error if waiting will not help."""

    actions: Actions | None = None
    error: str | None = None


@dataclass
class _Switch:
    tables: Tables
    ports: frozenset[int]
    connected: bool = True
    discovering: bool = True
    # Whether its base rules are all in, and whether any edge rule waits for a chain.
    forwarding: bool = False
    waiting: bool = False
    # The labels that its edge rules send, or are waiting to send.
    roots: set[Label] = field(default_factory=set)
    # Each flow's decision, counting rule and compiled path, kept because plans are frequent.
    flows: dict[str, tuple[RouteChosen, Rule | None, Actions | None]] = field(default_factory=dict)


class Reconciler:
    def __init__(self, intent: Intent) -> None:
        self.intent = intent
        self._switches: dict[str, _Switch] = {}
        self._labels = Labels()
        self._dirty: set[str] = set()
        self._ready: set[Label] = set()
        self._unanswered: set[str] = set()
        self._answers: list[RouteApplied] = []
        self._recent_roots: set[Label] = set()
        self._swept_at = 0.0
        self._sweeps_owed = 0
        self._recable()

    def apply(self, event: Event) -> bool:
        """Returns whether the event gave the switches anything to do."""
        affected = self.intent.apply(event)
        self._dirty.update(affected)
        if isinstance(event, RouteChosen):
            self._unanswered.add(event.flow.id)
        elif isinstance(event, events.RouteReleased):
            self._unanswered.discard(event.flow)
        elif isinstance(event, events.BaseChosen):
            self._recompile()
        elif isinstance(event, events.Configured):
            self._recable()
        return bool(affected)

    def on_read(
        self, name: str, ports: Iterable[int], rules: list[Rule], groups: Mapping[int, Group]
    ) -> None:
        """Takes what a switch says it holds, when it connects and at each audit."""
        known = self._switches.get(name)
        switch = known or _Switch(Tables((), {}), frozenset())
        before, switch.tables = switch.tables, Tables(rules, groups)
        switch.ports, switch.connected = frozenset(ports), True
        self._switches[name] = switch
        self._labels.adopt(name, rules)
        self._hold_labels(name, switch)
        self._dirty.add(name)
        if not known or before.rules != switch.tables.rules:
            self._ready.clear()
            self._wake_waiting()

    def on_ports(self, name: str, ports: Iterable[int]) -> None:
        self._switches[name].ports = frozenset(ports)
        self._dirty.add(name)

    def on_expired(self, name: str, key: RuleKey) -> None:
        self._switches[name].tables.rules.pop(key, None)
        self._dirty.add(name)

    def on_disconnected(self, name: str) -> None:
        """Its last known rules still count, since it forwards by them."""
        if switch := self._switches.get(name):
            switch.connected = switch.forwarding = False

    def pause(self, name: str) -> None:
        """Sends a switch nothing until it has been read again."""
        self._switches[name].connected = False

    def on_confirmed(self, now: float, name: str, errors: Mapping[Change, str]) -> None:
        self._switches[name].tables.confirm(now, errors)
        self._dirty.add(name)
        self._wake_waiting()

    def set_discovering(self, name: str, discovering: bool) -> None:
        """Whether a switch should copy unknown packets to the controller."""
        self._switches[name].discovering = discovering
        self._dirty.add(name)

    def is_forwarding(self, name: str) -> bool:
        return name in self._switches and self._switches[name].forwarding

    def plan(self, now: float) -> tuple[dict[str, Batch], list[RouteApplied]]:
        """The next batch for each idle switch that needs one, and the decisions now settled."""
        self._sweep(now)
        self._dirty.update(
            s for s, switch in self._switches.items() if switch.tables.retry_due(now)
        )
        idle = {
            name: switch
            for name, switch in self._switches.items()
            if switch.connected and not switch.tables.in_flight
        }
        # Compiling one switch's edge defines labels on others, so all of that comes first.
        edges = {name: self._edge_rules(now, name) for name in idle if name in self._dirty}
        self._dirty |= self._labels.changed
        self._labels.changed.clear()
        batches = {}
        for name, switch in idle.items():
            if name in self._dirty:
                self._dirty.remove(name)
                edge = edges[name] if name in edges else self._edge_rules(now, name)
                transit = {rule.key: rule for rule in self._labels.rules[name].values()}
                if batch := switch.tables.changes_for(edge | transit):
                    batches[name] = batch
                self._hold_labels(name, switch)
        answers, self._answers = self._answers, []
        return batches, answers

    def _recable(self) -> None:
        for name in self._switches.keys() - self.intent.network.switches.keys():
            del self._switches[name]
        self._labels.recable(self.intent.network)
        self._ready.clear()
        self._recompile()

    def _recompile(self) -> None:
        network, dead = self.intent.network, self.intent.dead_links
        self._chains = Chains(Topology(network, dead, self.intent.unmanaged), self._labels)
        unread = set(self.intent.unmanaged) - self._switches.keys()
        self._hopeful = Chains(Topology(network, dead, unread), self._labels)
        for switch in self._switches.values():
            switch.flows.clear()

    def _wake_waiting(self) -> None:
        self._dirty.update(name for name, switch in self._switches.items() if switch.waiting)

    def _edge_rules(self, now: float, name: str) -> dict[RuleKey, Rule]:
        switch, network = self._switches[name], self.intent.network
        self._recent_roots |= switch.roots
        switch.roots, switch.waiting = set(), False
        rules = [*pipeline.fixed_rules(network, name, switch.ports), *self._broadcast_rule(name)]
        has_broadcast = rules[-1].table == Table.REMOTE
        switch.forwarding = has_broadcast and all(map(switch.tables.holds, rules))
        if switch.discovering:
            rules += pipeline.discovery_rules(network)
        rules += self._host_rules(name)
        rules += self._flow_rules(now, name)
        return {rule.key: rule for rule in rules}

    def _broadcast_rule(self, name: str) -> list[Rule]:
        # An unmanaged switch may be the only way to others, and its old rules may well still work.
        wider = self._hopeful.reach(name) > self._chains.reach(name)
        for chains in (self._hopeful, self._chains) if wider else (self._chains,):
            way = self._way(name, partial(chains.broadcast, name))
            if way.actions is not None:
                return [pipeline.broadcast_rule(way.actions)]
        return self._as_it_is(name, pipeline.broadcast_rule(()))

    def _host_rules(self, name: str) -> list[Rule]:
        rules: list[Rule] = []
        ways: dict[str, _Way] = {}
        for mac, at in self.intent.hosts.items():
            if at.switch == name:
                rules += pipeline.local_host_rules(
                    mac, at, self.intent.network.settings.host_timeout
                )
                continue
            if at.switch not in ways:
                ways[at.switch] = self._way(name, partial(self._chains.to_switch, name, at.switch))
            rule = pipeline.remote_host_rule(mac, ways[at.switch].actions or ())
            rules += [rule] if rule.actions else self._as_it_is(name, rule)
        return rules

    def _flow_rules(self, now: float, name: str) -> list[Rule]:
        switch = self._switches[name]
        compiled, switch.flows = switch.flows, {}
        rules = []
        for flow_id, route in self.intent.routes.get(name, {}).items():
            known, counting, actions = compiled.get(flow_id, (None, None, None))
            if known is not route:
                counting, actions = pipeline.counting_rule(self.intent.network, route.flow), None
            if counting is None:
                continue
            rule, error, actions = self._flow_rule(name, route, counting, actions)
            switch.flows[flow_id] = (route, counting, actions)
            if flow_id in self._unanswered and (error or (rule and switch.tables.holds(rule))):
                self._unanswered.remove(flow_id)
                self._answers.append(RouteApplied(now, flow_id, route.at, error))
            # After an error the old path may be the very one that failed, so base is safer.
            waiting = [] if rule or error else self._as_it_is(name, counting)
            rules += waiting or [rule or counting]
        return rules

    def _flow_rule(
        self, name: str, route: RouteChosen, counting: Rule, actions: Actions | None
    ) -> tuple[Rule | None, str | None, Actions | None]:
        """A flow's rule if it is safe to install, any error, and its actions if they are ready."""
        rule = counting
        if route.paths:
            along = partial(self._chains.along, name, route.flow.destination, route.paths)
            way = self._way(name, (lambda: actions) if actions else along)
            if way.actions is None:
                return None, way.error, None
            rule, actions = replace(counting, actions=way.actions, goto=None), way.actions
        if error := self._switches[name].tables.rejected.get(rule):
            return None, f"switch {name} rejected a rule: {error}", None
        return rule, None, actions

    def _as_it_is(self, name: str, like: Rule) -> list[Rule]:
        present = self._switches[name].tables.rules.get(like.key)
        return [present] if present and present.cookie == like.cookie else []

    def _way(self, name: str, compile_actions: Callable[[], Actions | None]) -> _Way:
        switch = self._switches[name]
        try:
            actions = compile_actions()
        except NoLabelError as error:
            switch.waiting = True
            return _Way(error=str(error) if isinstance(error, LabelsFullError) else None)
        if actions is None:
            return _Way()
        labels = self._labels.sent_by(name, actions)
        switch.roots.update(labels)
        missing = self._missing(labels)
        first = next(missing, None)
        if first is None:
            return _Way(actions)
        switch.waiting = True
        if any(other.tables.rejected for other in self._switches.values()):
            for other, rule in (first, *missing):
                if rejection := self._switches[other].tables.rejected.get(rule):
                    return _Way(error=f"switch {other} rejected a rule: {rejection}")
        return _Way()

    def _missing(self, labels: Iterable[Label]) -> Iterator[tuple[str, Rule]]:
        """The transit rules on these chains that their switches have not confirmed."""
        pending, seen, complete = list(labels), set(), True
        while pending:
            label = pending.pop()
            if label not in self._ready and label not in seen:
                seen.add(label)
                name, number = label
                rule = self._labels.rules[name][number]
                if not self._switches[name].tables.holds(rule):
                    complete = False
                    yield name, rule
                pending += self._labels.after(label)
        if complete:
            self._ready |= seen

    def _hold_labels(self, name: str, switch: _Switch) -> None:
        """Keeps the chains that a switch sends into, whether or not we still want it to."""
        stages = switch.tables.in_flight.stages if switch.tables.in_flight else []
        sent = [change.rule for stage in stages for change in stage if isinstance(change, AddRule)]
        for rule in (*switch.tables.rules.values(), *sent):
            if rule.table != Table.TRANSIT:
                switch.roots.update(self._labels.sent_by(name, rule.actions))
        self._sweeps_owed = 2

    def _sweep(self, now: float) -> None:
        """Frees the labels that nothing has led to for a whole grace period."""
        if now - self._swept_at < self.intent.network.settings.rule_grace:
            return
        self._swept_at = now
        if not self._sweeps_owed:
            return
        self._sweeps_owed -= 1
        roots, self._recent_roots = self._recent_roots, set()
        for switch in self._switches.values():
            roots |= switch.roots
        if self._labels.free_all_but(roots):
            self._ready.clear()
            self._chains.forget_labels()
            self._hopeful.forget_labels()
            self._wake_waiting()
