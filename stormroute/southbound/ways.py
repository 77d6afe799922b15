"""Which chains of labels are safe to send packets into, and which are no longer needed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from stormroute.model.topology import Topology
from stormroute.southbound.chains import Chains
from stormroute.southbound.intent import Intent
from stormroute.southbound.labels import Label, Labels, LabelsFullError, NoLabelError
from stormroute.southbound.rules import Actions, Rule
from stormroute.southbound.tables import Tables


@dataclass(frozen=True)
class Way:
    """Actions that are safe to use now; or None, with an error if waiting will not help."""

    actions: Actions | None = None
    error: str | None = None
    waiting: bool = False
    labels: tuple[Label, ...] = ()


class Ways:
    """A chain is safe once every switch on it has confirmed its part."""

    def __init__(self, tables: Mapping[str, Tables]) -> None:
        self.labels = Labels()
        self._tables = tables
        self._ready: set[Label] = set()
        # Every switch asks for its way to every other whenever a host comes or goes.
        self._safe: dict[tuple[str, str], Way] = {}

    def recompile(self, intent: Intent) -> None:
        self._safe.clear()
        network, dead = intent.network, intent.dead_links
        plain = {name for name, tables in self._tables.items() if not tables.abilities.groups}
        self.chains = Chains(Topology(network, dead, intent.unmanaged), self.labels, plain)
        # An unmanaged switch may be the only way to others, and its old rules may well still work.
        unread = set(intent.unmanaged) - self._tables.keys()
        self._hopeful = Chains(Topology(network, dead, unread), self.labels, plain)

    def broadcast_choices(self, source: str) -> tuple[Chains, ...]:
        """The best first."""
        wider = self._hopeful.reach(source) > self.chains.reach(source)
        return (self._hopeful, self.chains) if wider else (self.chains,)

    def doubt_everything(self) -> None:
        self._ready.clear()
        self._safe.clear()

    def free_all_but(self, roots: Iterable[Label]) -> bool:
        freed = self.labels.free_all_but(roots)
        if freed:
            self.doubt_everything()
            self.chains.forget_labels()
            self._hopeful.forget_labels()
        return freed

    def to_switch(self, source: str, destination: str) -> Way:
        way = self._safe.get((source, destination))
        if way is None:
            way = self.check(source, lambda: self.chains.to_switch(source, destination))
            if way.actions is not None:
                self._safe[source, destination] = way
        return way

    def check(self, source: str, compile_actions: Callable[[], Actions | None]) -> Way:
        try:
            actions = compile_actions()
        except NoLabelError as error:
            full = isinstance(error, LabelsFullError)
            return Way(error=str(error) if full else None, waiting=True)
        if actions is None:
            return Way()
        labels = self.labels.sent_by(source, actions)
        missing = self._missing(labels)
        first = next(missing, None)
        if first is None:
            return Way(actions, labels=labels)
        if any(tables.rejected for tables in self._tables.values()):
            for name, rule in (first, *missing):
                if rejection := self._tables[name].rejected.get(rule):
                    return Way(None, f"switch {name} rejected a rule: {rejection}", True, labels)
        return Way(waiting=True, labels=labels)

    def _missing(self, labels: Iterable[Label]) -> Iterator[tuple[str, Rule]]:
        """The transit rules on these chains that their switches have not confirmed."""
        pending, seen, complete = list(labels), set(), True
        while pending:
            label = pending.pop()
            if label not in self._ready and label not in seen:
                seen.add(label)
                name, number = label
                rule = self.labels.rules[name][number]
                if not self._tables[name].holds(rule):
                    complete = False
                    yield name, rule
                pending += self.labels.after(label)
        if complete:
            self._ready |= seen
