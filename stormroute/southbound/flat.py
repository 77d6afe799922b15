"""The pipeline folded into table 0, for switches that have no other.

Each path through the tables becomes one rule. That takes more rules, and it cannot check a
frame's source and its destination at once. So hosts are learned only from their broadcasts, ARP
and new flows, and are forgotten only when their port goes down.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from stormroute.southbound import pipeline
from stormroute.southbound.labels import transit_rule
from stormroute.southbound.rules import (
    DELIVER,
    FLOW_COOKIE,
    FLOW_COOKIE_MASK,
    VLAN_PRESENT,
    Actions,
    FieldValue,
    Match,
    PopTag,
    Rule,
    RuleKey,
    Shared,
    Table,
    match,
)
from stormroute.southbound.tables import Abilities, Batch, Change, Tables

# A rule of FLOWS gets twice its priority, and one more where it names a host. These lie above.
_TRANSIT = 62_000
_PORTS = 64_000
_ARP = 0x0806


@dataclass
class _Pipeline:
    """What folding one rule needs to know of the others."""

    trunks: list[FieldValue]
    learn: Actions
    remote: dict[FieldValue | None, Actions]
    local: dict[FieldValue | None, Actions]

    @classmethod
    def of(cls, rules: Iterable[Rule]) -> "_Pipeline":
        found = cls([], (), {}, {})
        for rule in rules:
            fields = dict(rule.match)
            if rule.goto == Table.TRANSIT:
                found.trunks.append(fields["in_port"])
            elif rule.goto == Table.FLOWS and rule.actions:
                found.learn = rule.actions
            elif rule.table in (Table.REMOTE, Table.LOCAL):
                by_host = found.remote if rule.table == Table.REMOTE else found.local
                by_host[fields.get("eth_dst")] = rule.actions
        return found

    def fold(self, rule: Rule) -> Iterator[Rule]:
        if rule.table == Table.PORTS and rule.goto is None and rule.match:
            yield replace(rule, priority=_PORTS + rule.priority)
        elif rule.table == Table.TRANSIT:
            yield from self._fold_transit(rule)
        elif rule.table == Table.FLOWS:
            yield from self._fold_flows(rule)

    def _fold_transit(self, rule: Rule) -> Iterator[Rule]:
        endings: dict[FieldValue | None, Actions] = {None: ()}
        if rule.goto == Table.LOCAL:
            delivers = rule.match == match(vlan_vid=VLAN_PRESENT | DELIVER)
            endings = self.local if delivers else {None: self.local[None]}
        for trunk in self.trunks:
            for mac, ending in endings.items():
                priority = _TRANSIT + 2 * rule.priority + (mac is not None)
                yield _flat(rule, priority, rule.actions + ending, in_port=trunk, eth_dst=mac)

    def _fold_flows(self, rule: Rule) -> Iterator[Rule]:
        priority, destination = 2 * rule.priority, dict(rule.match).get("eth_dst")
        if rule.goto is None:
            yield _flat(rule, priority + 1, rule.actions)
            if destination is not None and destination in self.local and self.learn:
                yield _flat(rule, priority + 2, self.learn + rule.actions, eth_type=_ARP)
            return
        learn = () if rule.actions or destination in self.remote.keys() - {None} else self.learn
        flood = learn + self.remote.get(None, ()) + self.local[None]
        if destination is not None:
            yield _flat(rule, priority + 1, rule.actions + self.remote.get(destination, flood))
            return
        for mac, onward in self.remote.items():
            if mac is not None:
                yield _flat(rule, priority + 1, rule.actions + onward, eth_dst=mac)
                if learn:
                    yield _flat(rule, priority + 2, learn + onward, eth_dst=mac, eth_type=_ARP)
        yield _flat(rule, priority, rule.actions + flood)


def _flat(rule: Rule, priority: int, actions: Actions, **more: FieldValue | None) -> Rule:
    fields: Match = tuple(sorted(rule.match + match(**more)))
    return Rule(0, priority, fields, actions, cookie=rule.cookie)


def _unfold(rule: Rule) -> Rule | None:
    """The rule that a folded one came from, if it is one that a restart must not disturb."""
    fields, actions = dict(rule.match), rule.actions
    tagged = actions[: actions.index(PopTag()) + 1] if PopTag() in actions else None
    if rule.cookie & FLOW_COOKIE_MASK == FLOW_COOKIE:
        return replace(rule, table=Table.FLOWS, priority=rule.priority // 2)
    if fields.keys() == {"in_port", "vlan_vid"} and isinstance(vid := fields["vlan_vid"], int):
        return transit_rule(vid & ~VLAN_PRESENT, tagged or actions)
    if (rule.priority, list(fields)) == (3, ["eth_dst"]):
        return pipeline.remote_host_rule(str(fields["eth_dst"]), actions)
    if (rule.priority, fields) == (2, {}) and tagged:
        return pipeline.broadcast_rule(tuple(a for a in tagged if a not in pipeline.COPY))
    return None


class FlatTables(Tables):
    """Looks like the whole pipeline. A rule is installed when all that it folds into is."""

    def __init__(
        self, rules: Iterable[Rule], shared: Mapping[int, Shared], abilities: Abilities
    ) -> None:
        self._real = Tables(rules, shared, abilities)
        super().__init__(filter(None, map(_unfold, self._real.rules.values())), {}, abilities)
        self._folded: dict[Rule, list[Rule]] = {}

    def forget(self, key: RuleKey) -> bool:
        return self._real.forget(key)

    def retry_due(self, now: float) -> bool:
        due = self._real.retry_due(now)
        if due:
            self.rejected.clear()
        return due

    def changes_for(self, wanted: Mapping[RuleKey, Rule]) -> Batch | None:
        folding = _Pipeline.of(wanted.values())
        self._folded = {rule: list(folding.fold(rule)) for rule in wanted.values()}
        self.rules = {key: rule for key, rule in self.rules.items() if key in wanted}
        self._adding = [r for r in wanted.values() if not self.holds(r) and r not in self.rejected]
        real = {rule.key: rule for rules in self._folded.values() for rule in rules}
        # Even with nothing to send, a confirmation is what makes a rule count as installed.
        self.in_flight = self._real.changes_for(real) or (Batch([], {}) if self._adding else None)
        return self.in_flight

    def confirm(self, now: float, errors: Mapping[Change, str]) -> None:
        self._real.confirm(now, errors)
        for rule in self._adding:
            refusals = (self._real.rejected.get(real) for real in self._folded[rule])
            if refusal := next(filter(None, refusals), None):
                self.rejected[rule] = refusal
            else:
                self.rules[rule.key] = rule
        self.in_flight, self._adding = None, []
