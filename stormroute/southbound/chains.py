"""Compiles base forwarding, broadcast and steered paths into chains of labels.

Failover only ever moves a packet down this list, so it cannot loop however many links fail:
its steered path, its destination's tree, that tree's escape, the tree again with no failover.
"""

import sys
from collections.abc import Callable, Container, Hashable, Sequence

from stormroute.model.events import Path
from stormroute.model.topology import Hop, Topology, Tree
from stormroute.southbound.labels import Labels
from stormroute.southbound.rules import (
    DELIVER,
    IN_PORT,
    Actions,
    Bucket,
    Group,
    Output,
    PopTag,
    PushTag,
    SetLabel,
)

# A hop, and the label that the switch at its far end should see.
Exit = tuple[Hop, int]

_SELECT_WEIGHT = 1000
_FRAMES_PER_SWITCH = 20


class Chains:
    """Gives the actions that send a host's packet on its way, and defines the labels they need.

    Each method returns None where there is no route, and may raise `NoLabelError`.
    """

    def __init__(self, topology: Topology, labels: Labels, without_groups: Container[str]) -> None:
        self._without_groups = without_groups
        self.topology = topology
        self._labels = labels
        self._known: dict[Hashable, int] = {}
        self._bypasses: dict[int, list[Exit]] = {}
        self._branches = self._spanning_forest()
        # Chains are built by recursion, and may pass each switch of a long ring three times.
        depth = 1000 + _FRAMES_PER_SWITCH * len(topology.leaving)
        sys.setrecursionlimit(max(sys.getrecursionlimit(), depth))

    def forget_labels(self) -> None:
        self._known.clear()
        self._bypasses.clear()

    def reach(self, source: str) -> int:
        """How many other switches hear a switch's broadcasts."""
        return len(self.topology.tree(source).next_hop)

    def to_switch(self, source: str, destination: str) -> Actions | None:
        tree = self.topology.tree(destination)
        if source not in tree.next_hop:
            return None
        return (PushTag(), *self._first_alive(self._tree_exits(tree, source)))

    def broadcast(self, source: str) -> Actions:
        onward = self._fan_out(source, None, None)
        return (PushTag(), *onward, PopTag()) if onward else ()

    def along(self, source: str, destination: str, paths: Sequence[Path]) -> Actions | None:
        tree = self.topology.tree(destination)
        if source in self._without_groups:
            paths = [path for path in paths if path.role == "primary"][:1]
        exits = []
        for path in paths:
            hops = self.topology.follow(source, path.links)
            if not hops or not self.topology.usable(hops):
                return None
            exits.append((path, self._path_exit(tree, [self.topology.hops[hop] for hop in hops])))
        fallback = [way for path, way in exits if path.role == "backup"]
        fallback += self._fallback(tree, source)
        buckets = tuple(
            Bucket(
                self._first_alive([way, *fallback]),
                weight=max(1, round(path.share * _SELECT_WEIGHT)),
            )
            for path, way in exits
            if path.role == "primary"
        )
        if len(buckets) == 1:
            return (PushTag(), *buckets[0].actions)
        return PushTag(), Group("select", buckets)

    def _first_alive(self, exits: Sequence[Exit], arrival: Hop | None = None) -> Actions:
        """Sends a packet by the first of these exits whose port has carrier."""
        buckets: dict[int, Bucket] = {}
        for hop, label in exits:
            # A switch drops what is sent to the port that it came by, unless told so by name.
            port = IN_PORT if arrival and hop.out_port == arrival.in_port else hop.out_port
            buckets.setdefault(hop.id, Bucket((SetLabel(label), Output(port)), hop.out_port))
        first, *others = buckets.values()
        if exits[0][0].origin in self._without_groups or not (
            others or Output(IN_PORT) in first.actions
        ):
            return first.actions
        return (Group("failover", (first, *others)),)

    def _exit(self, key: Hashable, hop: Hop, actions: Callable[[], Actions]) -> Exit:
        if key not in self._known:
            self._known[key] = self._labels.number_for(hop.target, actions())
        return hop, self._known[key]

    def _path_exit(self, tree: Tree, hops: list[Hop]) -> Exit:
        way = (hops[-1], DELIVER)
        for hop in reversed(hops[:-1]):
            actions = self._first_alive([way, *self._fallback(tree, hop.target)], hop)
            way = (hop, self._labels.number_for(hop.target, actions))
        return way

    def _fallback(self, tree: Tree, switch: str) -> list[Exit]:
        return [] if switch in self._without_groups else self._tree_exits(tree, switch)

    def _tree_exits(self, tree: Tree, switch: str) -> list[Exit]:
        hop = tree.next_hop[switch]
        up = self._towards(
            tree, "tree", hop, lambda: self._first_alive(self._tree_exits(tree, hop.target), hop)
        )
        protected = switch in tree.escape and switch not in self._without_groups
        return [up, self._escape(tree, switch)] if protected else [up]

    def _escape(self, tree: Tree, switch: str) -> Exit:
        hop = tree.escape[switch]
        if not tree.descends(hop):
            return self._unprotected(tree, hop)
        return self._towards(
            tree, "escape", hop, lambda: self._first_alive([self._escape(tree, hop.target)])
        )

    def _unprotected(self, tree: Tree, hop: Hop) -> Exit:
        def onward() -> Actions:
            return self._first_alive([self._unprotected(tree, tree.next_hop[hop.target])])

        return self._towards(tree, "unprotected", hop, onward)

    def _towards(self, tree: Tree, mode: str, hop: Hop, actions: Callable[[], Actions]) -> Exit:
        if hop.target == tree.root:
            return hop, DELIVER
        return self._exit((tree.root, mode, hop.id), hop, actions)

    def _spanning_forest(self) -> dict[str, list[Hop]]:
        """The hops that broadcasts take from each switch."""
        topology = self.topology
        branches: dict[str, list[Hop]] = {switch: [] for switch in topology.leaving}
        covered = set(topology.unmanaged)
        for root in topology.leaving:
            if root not in covered:
                for switch, hop in topology.tree(root).next_hop.items():
                    covered.add(switch)
                    branches[hop.target].append(topology.hops[hop.id ^ 1])
                    if switch not in topology.unmanaged:
                        branches[switch].append(hop)
        return branches

    def _fan_out(self, switch: str, branch: Hop | None, arrival: Hop | None) -> Actions:
        """A copy on each branch but the one that the packet came by, directly or round a bypass."""
        actions: Actions = ()
        for hop in self._branches[switch]:
            if branch is None or hop.id != branch.id ^ 1:
                actions += self._first_alive([self._spread(hop, hop), *self._bypass(hop)], arrival)
        return actions

    def _spread(self, branch: Hop, arrival: Hop) -> Exit:
        if all(hop.id == branch.id ^ 1 for hop in self._branches[branch.target]):
            return arrival, DELIVER
        return self._exit(
            ("broadcast", branch.id, arrival.id),
            arrival,
            lambda: (*self._fan_out(branch.target, branch, arrival), PopTag()),
        )

    def _bypass(self, branch: Hop) -> list[Exit]:
        """A tunnel round one branch, after which the broadcast goes on as if it had crossed it."""
        if branch.id not in self._bypasses:
            self._bypasses[branch.id] = self._tunnel_round(branch)
        return self._bypasses[branch.id]

    def _tunnel_round(self, branch: Hop) -> list[Exit]:
        around = Tree(branch.target, self.topology.ways_to(branch.target, without=branch.link), {})
        if branch.origin not in around.next_hop or branch.origin in self._without_groups:
            return []
        *hops, last = around.walk(branch.origin)
        way = self._spread(branch, last)
        for hop in reversed(hops):
            way = (hop, self._labels.number_for(hop.target, self._first_alive([way])))
        return [way]
