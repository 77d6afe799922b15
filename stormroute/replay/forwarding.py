"""Where the switches send a flow's packets, given the router's decisions so far.

This follows the rules of `southbound.chains`. When a port has no carrier, a packet moves down
the list: its steered path, a backup (at the first switch only), its destination's tree, that
tree's escape, and the tree again with no failover.
"""

from collections.abc import Iterable, Sequence

from stormroute.model.events import BaseChosen, Path
from stormroute.model.network import Network
from stormroute.model.topology import Hop, Hops, Topology, Tree
from stormroute.replay.fluid import Ways


class Forwarding:
    def __init__(self, network: Network) -> None:
        self.topology = Topology(network)
        self.no_carrier: set[str] = set()

    def rebase(self, base: BaseChosen) -> None:
        self.topology = Topology(self.topology.network, base.dead_links, base.unmanaged)

    def ways(self, source: str, destination: str, paths: Sequence[Path]) -> Ways:
        tree = self.topology.tree(destination)
        steered = self._installed(source, paths)
        backups = [hops for path, hops in steered if path.role == "backup"]
        primaries = [(p.share, hops) for p, hops in steered if p.role == "primary" and p.share > 0]
        if not primaries:
            return {self._by_tree(tree, source): 1.0}
        total = sum(share for share, _ in primaries)
        ways: Ways = {}
        for share, hops in primaries:
            taken = next((way for way in (hops, *backups) if self._alive(way[0])), hops)
            way = self._along(tree, taken)
            ways[way] = ways.get(way, 0.0) + share / total
        # Rounded as routes.csv gives them, so that the file and the model agree.
        return {way: round(share, 9) for way, share in ways.items()}

    def _installed(self, source: str, paths: Sequence[Path]) -> list[tuple[Path, list[Hop]]]:
        """A route is installed whole or not at all."""
        installed = []
        for path in paths:
            hops = self.topology.follow(source, path.links)
            if not hops or not self.topology.usable(hops):
                return []
            installed.append((path, [self.topology.hops[hop] for hop in hops]))
        return installed

    def _alive(self, hop: Hop) -> bool:
        return hop.link.name not in self.no_carrier

    def _along(self, tree: Tree, hops: list[Hop]) -> Hops | None:
        crossed, blocked_at = self._cross(hops)
        return crossed if blocked_at is None else _joined(crossed, self._by_tree(tree, blocked_at))

    def _by_tree(self, tree: Tree, switch: str) -> Hops | None:
        if switch != tree.root and switch not in tree.next_hop:
            return None
        crossed, blocked_at = self._cross(tree.walk(switch))
        if blocked_at is None:
            return crossed
        return _joined(crossed, self._escaping(tree, blocked_at))

    def _escaping(self, tree: Tree, switch: str) -> Hops | None:
        if switch not in tree.escape:
            return None
        hops = [tree.escape[switch]]
        while tree.descends(hops[-1]):
            hops.append(tree.escape[hops[-1].target])
        crossed, blocked_at = self._cross([*hops, *tree.walk(hops[-1].target)])
        return crossed if blocked_at is None else None

    def _cross(self, hops: Iterable[Hop]) -> tuple[Hops, str | None]:
        """The hops before the first with no carrier, and the switch where that one starts."""
        crossed: list[int] = []
        for hop in hops:
            if not self._alive(hop):
                return tuple(crossed), hop.origin
            crossed.append(hop.id)
        return tuple(crossed), None


def _joined(first: Hops, rest: Hops | None) -> Hops | None:
    return None if rest is None else first + rest
