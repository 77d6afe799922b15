"""What one switch is known to hold, and the changes that would make it hold what is wanted."""

from collections.abc import Iterable, Mapping

from msgspec import Struct

from stormroute.southbound.rules import GROUP_IDS, Group, Rule, RuleKey, groups_in

_RETRY_S = 10.0


class AddGroup(Struct, frozen=True):
    id: int
    group: Group


class DeleteGroup(Struct, frozen=True):
    id: int


class AddRule(Struct, frozen=True):
    rule: Rule


class DeleteRule(Struct, frozen=True):
    rule: Rule


Change = AddGroup | AddRule | DeleteRule | DeleteGroup


class Batch(Struct):
    """Changes in stages. A switch may reorder messages, so a barrier must follow each stage."""

    stages: list[list[Change]]
    group_ids: dict[Group, int]


class Tables:
    """A rule counts as installed from the barrier after it, and as gone once its delete is sent."""

    def __init__(self, rules: Iterable[Rule], groups: Mapping[int, Group]) -> None:
        self.rules = {rule.key: rule for rule in rules}
        self.in_flight: Batch | None = None
        self.rejected: dict[Rule, str] = {}
        self._group_ids = {group: number for number, group in groups.items()}
        self._retry_at = 0.0

    def holds(self, rule: Rule) -> bool:
        return self.rules.get(rule.key) == rule

    def retry_due(self, now: float) -> bool:
        """Whether to try again the rules that the switch rejected: a full table may have room."""
        due = bool(self.rejected) and now >= self._retry_at
        if due:
            self.rejected.clear()
        return due

    def changes_for(self, wanted: Mapping[RuleKey, Rule]) -> Batch | None:
        """Additions go before deletions, and groups are there for as long as their rules."""
        added = [
            rule
            for key, rule in wanted.items()
            if self.rules.get(key) != rule and rule not in self.rejected
        ]
        deleted = [self.rules.pop(key) for key in [k for k in self.rules if k not in wanted]]
        group_ids = dict(self._group_ids)
        taken = set(group_ids.values())
        free = (number for number in GROUP_IDS if number not in taken)
        simple: list[Change] = []
        chained: list[Change] = []
        for rule in added:
            for group in groups_in(rule.actions):
                if group not in group_ids:
                    group_ids[group] = next(free)
                    stage = chained if group.kind == "select" else simple
                    stage.append(AddGroup(group_ids[group], group))
        # A replaced rule's groups go in the next batch, once the switch has taken its successor.
        used = {g for rule in (*self.rules.values(), *added) for g in groups_in(rule.actions)}
        unused = [group for group in self._group_ids if group not in used]
        # A switch refuses to delete a group that another still leads to.
        led_to = {g for group in unused for b in group.buckets for g in groups_in(b.actions)}
        stages: list[list[Change]] = [
            simple,
            chained,
            # Later tables first, so that a new switch never passes a packet to an empty one.
            [AddRule(rule) for rule in sorted(added, key=lambda r: (-r.table, -r.priority))],
            [DeleteRule(rule) for rule in deleted],
            [DeleteGroup(self._group_ids.pop(group)) for group in unused if group not in led_to],
        ]
        if any(stages):
            self.in_flight = Batch([stage for stage in stages if stage], group_ids)
        return self.in_flight

    def confirm(self, now: float, errors: Mapping[Change, str]) -> None:
        batch, self.in_flight = self.in_flight, None
        for stage in batch.stages if batch else ():
            for change in stage:
                if isinstance(change, AddGroup) and change not in errors:
                    self._group_ids[change.group] = change.id
                elif isinstance(change, AddRule) and change not in errors:
                    self.rules[change.rule.key] = change.rule
                elif isinstance(change, AddRule):
                    self.rejected[change.rule] = errors[change]
                    self._retry_at = now + _RETRY_S
