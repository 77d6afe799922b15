"""Labels: each switch's names for the things that it can do with a packet in transit.

A label is a VLAN id that means one list of actions on one switch, for as long as it exists.
Those actions name the next switch's label, so a path is a chain built from its far end, and a
chain cannot loop. Nothing is ever edited: a new route is a new chain, which shares whatever
tail it has in common with others.
"""

from collections.abc import Iterable
from zlib import crc32

from stormroute.model.network import Network
from stormroute.model.topology import hops_of
from stormroute.southbound.rules import (
    DELIVER,
    LABELS,
    VLAN_PRESENT,
    Actions,
    PopTag,
    Rule,
    Table,
    labels_sent,
    match,
)

Label = tuple[str, int]


class NoLabelError(Exception):
    """A switch has not been read yet, so nothing can be sent through it."""


class LabelsFullError(NoLabelError):
    """A switch has no label left."""


def transit_rule(label: int, actions: Actions) -> Rule:
    goto = Table.LOCAL if PopTag() in actions else None
    return Rule(Table.TRANSIT, 100, match(vlan_vid=VLAN_PRESENT | label), actions, goto)


class Labels:
    def __init__(self) -> None:
        self.rules: dict[str, dict[int, Rule]] = {}
        # Switches whose transit rules changed since somebody last cleared this.
        self.changed: set[str] = set()
        self._numbers: dict[str, dict[Actions, int]] = {}
        self._next: dict[Label, tuple[Label, ...]] = {}
        self._inherited: dict[str, list[Label]] = {}
        self._neighbour: dict[tuple[str, int], str] = {}

    def recable(self, network: Network) -> None:
        self._neighbour = {(hop.origin, hop.out_port): hop.target for hop in hops_of(network)}
        for switch in self.rules.keys() - network.switches.keys():
            del self.rules[switch], self._numbers[switch], self._inherited[switch]
        self._next = {
            (switch, number): self.sent_by(switch, rule.actions)
            for switch, rules in self.rules.items()
            for number, rule in rules.items()
        }

    def adopt(self, switch: str, installed: Iterable[Rule]) -> None:
        """Takes over the labels that an earlier run left, the first time that a switch is read."""
        if switch in self.rules:
            return
        self.rules[switch], self._numbers[switch] = {}, {}
        for rule in installed:
            vid = dict(rule.match).get("vlan_vid")
            number = vid ^ VLAN_PRESENT if isinstance(vid, int) else 0
            if number in LABELS and rule == transit_rule(number, rule.actions):
                self._define(switch, number, rule.actions)
        self._inherited[switch] = [(switch, number) for number in self.rules[switch]]

    def number_for(self, switch: str, actions: Actions) -> int:
        if switch not in self.rules:
            raise NoLabelError(switch)
        if known := self._numbers[switch].get(actions):
            return known
        if len(self.rules[switch]) == len(LABELS):
            raise LabelsFullError(f"switch {switch} has used all of its {len(LABELS)} labels")
        # Starting from a hash gives a rebooted switch the labels that its neighbours still send.
        index = crc32(repr(actions).encode())
        while (number := LABELS[index % len(LABELS)]) in self.rules[switch]:
            index += 1
        self._define(switch, number, actions)
        self.changed.add(switch)
        return number

    def sent_by(self, switch: str, actions: Actions) -> tuple[Label, ...]:
        return tuple(
            (self._neighbour[switch, port], number)
            for port, number in labels_sent(actions)
            if number != DELIVER and (switch, port) in self._neighbour
        )

    def after(self, label: Label) -> tuple[Label, ...]:
        return self._next.get(label, ())

    def free_all_but(self, roots: Iterable[Label]) -> bool:
        """Frees the labels that no chain from these roots reaches, and says if there were any."""
        pending = list(roots)
        # A switch that we have never read may be sending any label that its neighbours had.
        for (switch, _), neighbour in self._neighbour.items():
            if switch not in self.rules:
                pending += self._inherited.get(neighbour, ())
        reached = set()
        while pending:
            label = pending.pop()
            if label not in reached:
                reached.add(label)
                pending += self.after(label)
        unused = self._next.keys() - reached
        for switch, number in unused:
            actions = self.rules[switch].pop(number).actions
            if self._numbers[switch].get(actions) == number:
                del self._numbers[switch][actions]
            del self._next[switch, number]
            self.changed.add(switch)
        return bool(unused)

    def _define(self, switch: str, number: int, actions: Actions) -> None:
        self.rules[switch][number] = transit_rule(number, actions)
        self._numbers[switch][actions] = number
        self._next[switch, number] = self.sent_by(switch, actions)
