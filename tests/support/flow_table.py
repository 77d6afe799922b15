"""A fake OpenFlow switch and a fabric of them, to ask where a packet comes out."""

from collections import Counter
from functools import cache
from ipaddress import ip_address

from stormroute.model.network import Port
from stormroute.southbound import rules
from stormroute.southbound.rules import shared_in
from stormroute.southbound.tables import Abilities, AddRule, AddShared, DeleteRule, DeleteShared


class LoopError(AssertionError):
    pass


@cache
def _number(value):
    if isinstance(value, int):
        return value
    return int(value.replace(":", ""), 16) if len(value) == 17 else int(ip_address(value))


def _matches(rule, packet):
    for name, wanted in rule.match:
        have = packet.get(name)
        if isinstance(wanted, tuple) and have is not None:
            have, wanted = _number(have) & _number(wanted[1]), _number(wanted[0])
        if have != wanted:
            return False
    return True


class FakeSwitch:
    """As strict as a real one about groups: no rule without its group, and no group twice."""

    def __init__(self, ports):
        self.abilities = Abilities(meter_ids=range(1, 100))
        self.ports = set(ports)
        self.rules = {}
        self.shared = {}
        self.room = None
        self.matched = Counter()

    def apply(self, change):
        """Returns an error, as a switch would, or None."""
        match change:
            case AddShared(number, group):
                assert number not in self.shared
                assert self.abilities.groups or not isinstance(group, rules.Group)
                self._require(list(shared_in([group]))[:-1])
                self.shared[number] = group
            case AddRule(rule):
                assert self.abilities.tables or (rule.table, rule.goto) == (0, None)
                if rule.key not in self.rules and self.room is not None:
                    if not self.room:
                        return "table full"
                    self.room -= 1
                self._require(shared_in(rule.actions))
                self.rules[rule.key] = rule
            case DeleteRule(rule):
                self.rules.pop(rule.key, None)
            case DeleteShared(number):
                group = self.shared.pop(number)
                users = [rule.actions for rule in self.rules.values()]
                users += [
                    b.actions
                    for other in self.shared.values()
                    for b in getattr(other, "buckets", ())
                ]
                assert all(group not in actions for actions in users)
        return None

    def process(self, packet, in_port, dead_ports):
        """Each (port, packet) that leaves."""
        packet, sent, table = {**packet, "in_port": in_port}, [], 0
        while table is not None:
            packet["vlan_vid"] = rules.VLAN_PRESENT | packet["tags"][0] if packet["tags"] else 0
            hits = [r for r in self.rules.values() if r.table == table and _matches(r, packet)]
            if not hits:
                break
            rule = max(hits, key=lambda hit: hit.priority)
            assert sum(hit.priority == rule.priority for hit in hits) == 1, "overlapping rules"
            self.matched[rule.cookie] += 1
            self._act(rule.actions, packet, dead_ports, sent)
            table = rule.goto
        return sent

    def _require(self, groups):
        assert set(groups) <= set(self.shared.values())

    def _act(self, actions, packet, dead_ports, sent):
        for action in actions:
            match action:
                case rules.PushTag():
                    packet["tags"] = (0, *packet["tags"])
                case rules.PopTag():
                    packet["tags"] = packet["tags"][1:]
                case rules.SetLabel(label):
                    packet["tags"] = (label, *packet["tags"][1:])
                case rules.Output(rules.IN_PORT):
                    sent.append((packet["in_port"], dict(packet)))
                case rules.Output(port) if port != packet["in_port"]:
                    sent.append((port, dict(packet)))
                case rules.Group(kind, buckets):
                    live = [bucket for bucket in buckets if bucket.watch_port not in dead_ports]
                    first = packet.get("udp_src", 0) % len(live) if kind == "select" else 0
                    for bucket in live[first : first + 1]:
                        self._act(bucket.actions, dict(packet), dead_ports, sent)


class FakeFabric:
    def __init__(self, network, edge_ports=(1, 2)):
        self.cables = {}
        for link in network.links.values():
            for near, far in (link.ends, link.ends[::-1]):
                self.cables[near] = (far, link.name)
        self.switches = {
            name: FakeSwitch([*edge_ports, *(p.number for p in self.cables if p.switch == name)])
            for name in network.switches
        }

    def send(self, at, packet, cut=(), dark=()):
        """How many copies reach each edge port, and the links crossed on the way.

        Cut links have no carrier. Dark ones have, and carry nothing.
        """
        delivered, crossed = Counter(), []
        self.copied_to_controller = 0
        packet = {"tags": (), **packet}
        moving = [(at, packet)]
        while moving:
            at, now = moving.pop()
            dead = {
                port.number
                for port, (_, link) in self.cables.items()
                if link in cut and port.switch == at.switch
            }
            for number, out in self.switches[at.switch].process(now, at.number, dead):
                port = Port(at.switch, number)
                if number == rules.CONTROLLER:
                    self.copied_to_controller += 1
                elif port not in self.cables:
                    assert out["tags"] == packet["tags"], "a label reached a host"
                    delivered[port] += 1
                elif number not in dead and self.cables[port][1] not in dark:
                    far, link = self.cables[port]
                    crossed.append(link)
                    moving.append((far, out))
            if len(crossed) > 20 * len(self.cables):
                raise LoopError(crossed[:30])
        return delivered, crossed
