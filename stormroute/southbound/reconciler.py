"""Works out what to send each switch so that it comes to match the intent, with no I/O."""

from collections.abc import Iterable, Mapping

from stormroute.model import events
from stormroute.model.events import Event, RouteApplied, RouteChosen
from stormroute.southbound.edge import Edge
from stormroute.southbound.flat import FlatTables
from stormroute.southbound.intent import Intent
from stormroute.southbound.labels import Label
from stormroute.southbound.rules import Rule, RuleKey, Shared
from stormroute.southbound.tables import Abilities, Batch, Change, Tables
from stormroute.southbound.ways import Ways


class Reconciler:
    """News of a switch that it has not read, or that has left the file, is ignored."""

    def __init__(self, intent: Intent) -> None:
        self.intent = intent
        self._edges: dict[str, Edge] = {}
        self._tables: dict[str, Tables] = {}
        self._ways = Ways(self._tables)
        self._reachable: set[str] = set()
        self._dirty: set[str] = set()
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
        self,
        name: str,
        ports: Iterable[int],
        rules: list[Rule],
        shared: Mapping[int, Shared],
        abilities: Abilities = Abilities(),  # noqa: B008 (frozen)
    ) -> None:
        """Takes what a switch says it holds, when it connects and at each audit."""
        if name not in self.intent.network.switches:
            return
        before = self._tables.get(name)
        tables = (Tables if abilities.tables else FlatTables)(rules, shared, abilities)
        edge = self._edges.setdefault(name, Edge(name, self.intent, self._ways, tables))
        edge.tables = self._tables[name] = tables
        edge.ports = frozenset(ports)
        self._ways.labels.adopt(name, tables.rules.values())
        self._hold_labels(edge)
        self._reachable.add(name)
        self._dirty.add(name)
        if abilities != (before.abilities if before else Abilities()):
            self._recompile()
        if not before or before.rules != tables.rules:
            self._ways.doubt_everything()
            self._wake_waiting()

    def on_ports(self, name: str, ports: Iterable[int], blocked: Iterable[int]) -> None:
        if edge := self._touch(name):
            edge.ports, edge.blocked = frozenset(ports), frozenset(blocked)

    def on_removed(self, name: str, key: RuleKey) -> bool:
        """A rule left the switch. Returns whether that was news."""
        edge = self._touch(name)
        return edge is not None and edge.tables.forget(key)

    def on_disconnected(self, name: str) -> None:
        """Its last known rules still count, since it forwards by them."""
        self.pause(name)
        if edge := self._touch(name):
            edge.forwarding = False

    def on_confirmed(self, now: float, name: str, errors: Mapping[Change, str]) -> None:
        if edge := self._touch(name):
            edge.tables.confirm(now, errors)
            self._wake_waiting()

    def pause(self, name: str) -> None:
        """Sends a switch nothing until it has been read again."""
        self._reachable.discard(name)

    def set_discovering(self, name: str, discovering: bool) -> None:
        """Whether a switch should copy unknown packets to the controller."""
        if edge := self._touch(name):
            edge.discovering = discovering

    def is_forwarding(self, name: str) -> bool:
        return name in self._edges and self._edges[name].forwarding

    def plan(self, now: float) -> tuple[dict[str, Batch], list[RouteApplied]]:
        """The next batch for each idle switch that needs one, and the decisions now settled."""
        self._sweep(now)
        labels = self._ways.labels
        self._dirty.update(name for name, tables in self._tables.items() if tables.retry_due(now))
        idle = [
            edge
            for name, edge in self._edges.items()
            if name in self._reachable and not edge.tables.in_flight
        ]
        # Compiling one switch's edge defines labels on others, so all of that comes first.
        wanted = {edge.name: self._wanted(now, edge) for edge in idle if edge.name in self._dirty}
        self._dirty |= labels.changed
        labels.changed.clear()
        batches = {}
        for edge in idle:
            if edge.name in self._dirty:
                self._dirty.remove(edge.name)
                rules = wanted.get(edge.name) or self._wanted(now, edge)
                rules |= {rule.key: rule for rule in labels.rules[edge.name].values()}
                if batch := edge.tables.changes_for(rules):
                    batches[edge.name] = batch
                self._hold_labels(edge)
        answers, self._answers = self._answers, []
        return batches, answers

    def _touch(self, name: str) -> Edge | None:
        self._dirty.add(name)
        return self._edges.get(name)

    def _wanted(self, now: float, edge: Edge) -> dict[RuleKey, Rule]:
        self._recent_roots |= edge.roots
        rules = edge.wanted()
        for route, error in edge.settled:
            if route.flow.id in self._unanswered:
                self._unanswered.remove(route.flow.id)
                self._answers.append(RouteApplied(now, route.flow.id, route.at, error))
        return rules

    def _recable(self) -> None:
        for name in self._edges.keys() - self.intent.network.switches.keys():
            del self._edges[name], self._tables[name]
        self._ways.labels.recable(self.intent.network)
        self._ways.doubt_everything()
        self._recompile()

    def _recompile(self) -> None:
        self._ways.recompile(self.intent)
        self._dirty.update(self._edges)
        for edge in self._edges.values():
            edge.recompile()

    def _wake_waiting(self) -> None:
        self._dirty.update(name for name, edge in self._edges.items() if edge.waiting)

    def _hold_labels(self, edge: Edge) -> None:
        edge.hold_labels()
        self._sweeps_owed = 2

    def _sweep(self, now: float) -> None:
        """Frees the labels that nothing has led to for a whole grace period."""
        if now - self._swept_at < self.intent.network.settings.rule_grace:
            return
        self._swept_at = now
        if self._sweeps_owed:
            self._sweeps_owed -= 1
            roots, self._recent_roots = self._recent_roots, set()
            if self._ways.free_all_but(roots.union(*(e.roots for e in self._edges.values()))):
                self._wake_waiting()
