"""The path of least cost that has room for a rate and keeps within limits of delay and loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf, log1p

from stormroute.model.flows import Flow, Needs
from stormroute.model.settings import McqraSettings
from stormroute.model.topology import Hops, Topology
from stormroute.model.units import format_rate
from stormroute.router.quality import Quality, format_delay, format_loss, within
from stormroute.router.search import Weights, cheapest, onward, settle, total, widest


@dataclass(frozen=True)
class Problem:
    """One request. Delay and loss are in parts of their limits, so a path may spend 1 of each."""

    topology: Topology
    source: str
    destination: str
    costs: Weights
    delays: Weights
    losses: Weights

    @classmethod
    def of(
        cls,
        topology: Topology,
        flow: Flow,
        needs: Needs,
        costs: Weights,
        room: Sequence[int],
        quality: Quality,
    ) -> "Problem":
        delays = _in_parts(quality.delays, needs.max_delay_s)
        losses = _in_parts(
            [_additive(loss) for loss in quality.losses],
            None if needs.max_loss is None else _additive(needs.max_loss),
        )
        costs = [
            cost if free >= needs.rate_bps and within(max(delay, loss), 1) else inf
            for cost, free, delay, loss in zip(costs, room, delays, losses, strict=True)
        ]
        return cls(topology, flow.source, flow.destination, costs, delays, losses)

    def relaxed(self, settings: McqraSettings) -> Hops | None:
        """MCQRA's Lagrangian search. Its path keeps the limits, but it can miss one that does."""
        path = self._cheapest(0.0, 0.0)
        if path is None:
            return None
        least_cost = total(self.costs, path)
        alpha = beta = 0.0
        for iteration in range(1, settings.iterations + 1):
            if self._keeps_limits(path):
                break
            late, lossy = total(self.delays, path) - 1, total(self.losses, path) - 1
            # Formulas 14 to 17. With both limits at 1, the two step lengths are the same.
            scale = least_cost / 2 ** (iteration // settings.halve_every)
            step = scale * (total(self.costs, path) - least_cost + 1) / (late**2 + lossy**2)
            alpha += step * max(late, 0)
            beta += step * max(lossy, 0)
            path = self._cheapest(alpha, beta) or path
        return path if self._keeps_limits(path) else None

    def exact(self) -> Hops | None:
        """A label-setting search, cheapest first, which is always right but can be slow."""
        cost_left, delay_left, loss_left = map(self._to_go, (self.costs, self.delays, self.losses))
        kept: dict[str, list[tuple[float, float]]] = {switch: [] for switch in cost_left}
        frontier: list[tuple[float, int, Hops, float, float, float, str]] = []
        if self.source in cost_left:
            frontier.append((0.0, 0, (), 0.0, 0.0, 0.0, self.source))
        while frontier:
            _, length, path, cost, delay, loss, switch = heappop(frontier)
            spent = max(delay + delay_left[switch], loss + loss_left[switch])
            # Earlier labels cost no more, so one that is no worse in both ways dominates.
            if not within(spent, 1) or any(d <= delay and x <= loss for d, x in kept[switch]):
                continue
            if switch == self.destination:
                return path
            kept[switch].append((delay, loss))
            for hop in onward(self.topology, switch, self.source):
                n, target = hop.id, hop.target
                if self.costs[n] != inf and target in cost_left:
                    sums = cost + self.costs[n], delay + self.delays[n], loss + self.losses[n]
                    estimate = sums[0] + cost_left[target]
                    heappush(frontier, (estimate, length + 1, (*path, n), *sums, target))
        return None

    def _keeps_limits(self, path: Hops) -> bool:
        return within(max(total(self.delays, path), total(self.losses, path)), 1)

    def _cheapest(self, alpha: float, beta: float) -> Hops | None:
        weights = [
            inf if cost == inf else cost + alpha * delay + beta * loss
            for cost, delay, loss in zip(self.costs, self.delays, self.losses, strict=True)
        ]
        return cheapest(self.topology, self.source, self.destination, weights)

    def _to_go(self, weights: Weights) -> dict[str, float]:
        """The least weight from each switch to the destination."""
        back = [inf if self.costs[n ^ 1] == inf else weights[n ^ 1] for n in range(len(weights))]
        return {switch: far for switch, far, _ in settle(self.topology, self.destination, back)}


def unmet_limit(
    topology: Topology, flow: Flow, needs: Needs, room: Sequence[int], quality: Quality
) -> str:
    """Why a request that no single path meets has to be refused."""
    ends = flow.source, flow.destination
    most = widest(topology, *ends, room)
    if most is None:
        return f"no working path joins {flow.source} to {flow.destination}"
    if most < needs.rate_bps:
        text = f"no path has the bandwidth for a rate of {format_rate(needs.rate_bps)}"
        return f"{text} (the widest has {format_rate(most)})"

    def best(weights: Weights) -> Hops:
        roomy = [
            w if free >= needs.rate_bps else inf for w, free in zip(weights, room, strict=True)
        ]
        return cheapest(topology, *ends, roomy) or ()

    missed = []
    delay = quality.delay(best(quality.delays))
    if needs.max_delay_s is not None and not within(delay, needs.max_delay_s):
        limit = format_delay(needs.max_delay_s)
        missed.append(f"the delay limit of {limit} (the least is {format_delay(delay)})")
    # A hop that loses everything is still a way through, and so must keep a finite weight.
    loss = quality.loss(best([min(_additive(loss), 1e9) for loss in quality.losses]))
    if needs.max_loss is not None and not within(loss, needs.max_loss):
        limit = format_loss(needs.max_loss)
        missed.append(f"the loss limit of {limit} (the least is {format_loss(loss)})")
    limits = " or ".join(missed) or "the delay and loss limits together, though each can be met"
    return f"no path with room for the flow meets {limits}"


def _additive(loss: float) -> float:
    return inf if loss >= 1 else -log1p(-loss)


def _in_parts(amounts: Weights, limit: float | None) -> Weights:
    if limit is None or limit == inf:
        return [0.0] * len(amounts)
    return [amount / limit if limit else inf if amount else 0.0 for amount in amounts]
