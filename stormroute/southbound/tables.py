"""What one switch is known to hold, and the changes that would make it hold what is wanted."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec import Struct

from stormroute.southbound.rules import GROUP_IDS, Group, Meter, Rule, RuleKey, Shared, shared_in

_RETRY_S = 10.0


class Abilities(Struct, frozen=True):
    tables: bool = True
    groups: bool = True
    meter_ids: range = range(0)


class AddShared(Struct, frozen=True):
    id: int
    shared: Shared


class DeleteShared(Struct, frozen=True):
    id: int
    shared: Shared


class AddRule(Struct, frozen=True):
    rule: Rule


class DeleteRule(Struct, frozen=True):
    rule: Rule


Change = AddShared | AddRule | DeleteRule | DeleteShared


class Batch(Struct):
    """Changes in stages. A switch may reorder messages, so a barrier must follow each stage."""

    stages: list[list[Change]]
    ids: dict[Shared, int]


class Tables:
    """A rule counts as installed from the barrier after it, and as gone once its delete is sent."""

    def __init__(
        self, rules: Iterable[Rule], shared: Mapping[int, Shared], abilities: Abilities
    ) -> None:
        self.rules = {rule.key: rule for rule in rules}
        self.abilities = abilities
        self.in_flight: Batch | None = None
        self.rejected: dict[Rule, str] = {}
        self._ids = {item: number for number, item in shared.items()}
        self._adding: list[Rule] = []
        self._retry_at = 0.0

    def holds(self, rule: Rule) -> bool:
        return self.rules.get(rule.key) == rule

    def possible_rules(self) -> Iterator[Rule]:
        """Those that it holds, and those on their way to it."""
        yield from self.rules.values()
        yield from self._adding

    def forget(self, key: RuleKey) -> bool:
        """Whether the rule was thought to be there, or about to be."""
        held = self.rules.pop(key, None) is not None
        return held or any(rule.key == key for rule in self._adding)

    def retry_due(self, now: float) -> bool:
        """Whether to try again the rules that the switch rejected: a full table may have room."""
        due = bool(self.rejected) and now >= self._retry_at
        if due:
            self.rejected.clear()
        return due

    def changes_for(self, wanted: Mapping[RuleKey, Rule]) -> Batch | None:
        """Additions go before deletions, and groups and meters stay as long as their rules."""
        deleted = [self.rules.pop(key) for key in [k for k in self.rules if k not in wanted]]
        new = (rule for key, rule in wanted.items() if self.rules.get(key) != rule)
        # Later tables first, so that a new switch never passes a packet to an empty one.
        added = sorted(
            (rule for rule in new if rule not in self.rejected),
            key=lambda rule: (-rule.table, -rule.priority),
        )
        ids = dict(self._ids)
        simple, chained = self._number(added, ids)
        self._adding = [rule for rule in added if rule not in self.rejected]
        stages: list[list[Change]] = [
            simple,
            chained,
            [AddRule(rule) for rule in self._adding],
            [DeleteRule(rule) for rule in deleted],
            self._release_unused(),
        ]
        if any(stages):
            self.in_flight = Batch([stage for stage in stages if stage], ids)
        return self.in_flight

    def confirm(self, now: float, errors: Mapping[Change, str]) -> None:
        batch, self.in_flight, self._adding = self.in_flight, None, []
        for stage in batch.stages if batch else ():
            for change in stage:
                if isinstance(change, AddShared) and change not in errors:
                    self._ids[change.shared] = change.id
                elif isinstance(change, AddRule) and change not in errors:
                    self.rules[change.rule.key] = change.rule
                elif isinstance(change, AddRule):
                    self.rejected[change.rule] = errors[change]
                    self._retry_at = now + _RETRY_S

    def _number(
        self, rules: list[Rule], ids: dict[Shared, int]
    ) -> tuple[list[Change], list[Change]]:
        """Adds new groups and meters to `ids`. The second list's groups lead to the first's."""
        taken = set(ids.values())
        free_groups = (number for number in GROUP_IDS if number not in taken)
        free_meters = (number for number in self.abilities.meter_ids if number not in taken)
        simple: list[Change] = []
        chained: list[Change] = []
        for rule in rules:
            for item in shared_in(rule.actions):
                if item in ids:
                    continue
                number = next(free_meters if isinstance(item, Meter) else free_groups, None)
                if number is None:
                    self.rejected[rule] = f"it has no {type(item).__name__.lower()} left"
                    break
                ids[item] = number
                leads_on = isinstance(item, Group) and item.kind == "select"
                (chained if leads_on else simple).append(AddShared(number, item))
        return simple, chained

    def _release_unused(self) -> list[Change]:
        """A replaced rule's groups go in the next batch, once the switch has its successor."""
        actions = {action for rule in self.possible_rules() for action in rule.actions}
        used = set(shared_in(actions))
        unused = [item for item in self._ids if item not in used]
        # A switch refuses to delete a group that another still leads to.
        led_to = {inner for item in unused for inner in shared_in([item]) if inner is not item}
        return [DeleteShared(self._ids.pop(item), item) for item in unused if item not in led_to]
