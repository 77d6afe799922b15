"""Places switches on a map. The same network always gets the same map."""

from functools import lru_cache

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from stormroute.model.network import Network

Floats = NDArray[np.float64]
_Spot = tuple[float, float] | None

_ROUNDS = 120


def positions(network: Network) -> dict[str, tuple[float, float]]:
    index = {name: number for number, name in enumerate(network.switches)}
    spots = tuple(
        None if switch.lat is None or switch.lon is None else (switch.lat, switch.lon)
        for switch in network.switches.values()
    )
    ends = [link.ends for link in network.links.values()]
    edges = tuple((index[one.switch], index[other.switch]) for one, other in ends)
    return dict(zip(network.switches, _laid_out(spots, edges), strict=True))


@lru_cache(64)
def _laid_out(
    spots: tuple[_Spot, ...], edges: tuple[tuple[int, int], ...]
) -> list[tuple[float, float]]:
    if len(spots) < 2:
        return [(0.0, 0.0)] * len(spots)
    hops = _hops_apart(len(spots), edges)
    # Of several switches on one mast, the first stays there and the others stand round it.
    fixed = [n for n, spot in enumerate(spots) if spot and spots.index(spot) == n]
    if len(fixed) < 2:
        points = _relax(_unfolded(hops), hops, [])
    else:
        known = _projected(np.array([spots[n] for n in fixed]))
        apart = np.linalg.norm(known[:, None] - known, axis=2) + np.diag([np.inf] * len(fixed))
        known /= max(np.median(apart.min(axis=1)), 1e-9) / 1.5
        points = known[hops[:, fixed].argmin(axis=1)]
        points = _relax(points, hops, fixed) if len(fixed) < len(spots) else points
    return [(round(x, 4), round(y, 4)) for x, y in points.tolist()]


def _projected(degrees: Floats) -> Floats:
    lat, lon = degrees.T
    east = (lon - lon[0] + 180) % 360 - 180
    return np.column_stack([east * np.cos(np.radians(lat.mean())), lat[0] - lat])


def _hops_apart(count: int, edges: tuple[tuple[int, int], ...]) -> Floats:
    graph: nx.Graph[int] = nx.empty_graph(count)
    graph.add_edges_from(edges)
    hops = np.full((count, count), np.nan)
    for one, lengths in nx.all_pairs_shortest_path_length(graph):
        hops[one, list(lengths)] = list(lengths.values())
    hops[np.isnan(hops)] = np.nanmax(hops) + 1
    return hops


def _unfolded(hops: Floats) -> Floats:
    """Classical scaling: a start with no twist in it, and with its long side across."""
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points: Floats = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    return points


def _relax(start: Floats, hops: Floats, fixed: list[int]) -> Floats:
    """Stress majorisation: distances on the map come to follow distances in hops."""
    points = start + np.random.default_rng(0).normal(0, 0.05, start.shape)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(_ROUNDS):
        points[fixed] = start[fixed]
        x, y = points.T
        push = weights * hops / np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 1e-9)
        pulled = (weights - push) @ points + push.sum(axis=1)[:, None] * points
        points = 0.2 * points + 0.8 * pulled / weights.sum(axis=1)[:, None]
    points[fixed] = start[fixed]
    return points
