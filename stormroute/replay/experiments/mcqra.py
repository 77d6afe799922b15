"""Section IV of the MCQRA paper. Its set-up is missing, so all of this one is reconstructed."""

import random
from collections.abc import Iterator
from statistics import fmean

from msgspec.structs import replace

from stormroute.model.flows import Flow, Needs
from stormroute.model.network import Network
from stormroute.replay.experiments.networks import MBPS, network_of, random_mesh
from stormroute.replay.experiments.requests import Requests
from stormroute.reporting.experiment import Experiment, Measure, Point
from stormroute.router.quality import Quality

_REQUESTS, _STEP = 600, 50

COST = Measure("cost", "Mean cost of a route", "Requests", 2)
SATISFIED = Measure("qos_satisfaction", "Share of requests with every limit met", "Requests")
UTILISATION = Measure("utilisation", "Share of all bandwidth in use", "Requests")


def _network(rng: random.Random) -> Network:
    network = network_of("mcqra", random_mesh(20, 40, rng), (), 100)
    links = {
        name: replace(
            link,
            cost=rng.randint(1, 10),
            delay_s=rng.uniform(0.001, 0.01),
            loss=rng.uniform(0, 0.01),
        )
        for name, link in network.links.items()
    }
    return replace(network, links=links)


def _load(seed: int) -> Iterator[Point]:
    rng = random.Random(f"mcqra {seed}")
    network = _network(rng)
    requests = []
    for number in range(_REQUESTS):
        source, destination = rng.sample(list(network.switches), 2)
        needs = Needs(
            rng.randint(2 * MBPS, 10 * MBPS),
            max_delay_s=rng.uniform(0.015, 0.03),
            max_loss=rng.uniform(0.015, 0.03),
        )
        requests.append((Flow(f"f{number}", source, destination, needs), needs))
    for policy in ("shortest", "nfb-s", "mcqra"):
        yield from _offer_all(network, policy, requests)


def _offer_all(
    network: Network, policy: str, requests: list[tuple[Flow, Needs]]
) -> Iterator[Point]:
    """Requests never end. Under every policy, one whose route lacks room is turned away."""
    router = Requests(network, policy)
    view, costs, satisfied = router.view, [], 0
    quality = Quality.of(view)
    for count, (flow, needs) in enumerate(requests, 1):
        if legs := router.offer(0.0, flow):
            hops = legs[0].hops
            if any(view.booked[hop] > view.capacity[hop] for hop in hops):
                router.withdraw(0.0, flow.id)
            else:
                costs.append(sum(view.hops[hop].link.cost for hop in hops))
                satisfied += quality.suits(hops, needs)
        if count % _STEP == 0:
            yield Point(COST, policy, count, fmean(costs))
            yield Point(SATISFIED, policy, count, satisfied / count)
            used = float(view.booked.sum() / view.capacity[:-1].sum())
            yield Point(UTILISATION, policy, count, used)


EXPERIMENTS = (
    Experiment(
        "mcqra-load",
        "MCQRA's cost, QoS satisfaction and utilisation",
        "Requests of 2 to 10 Mbit/s, with limits of 15 to 30 ms and 1.5% to 3% loss, pile up on a "
        "random mesh of 20 switches and 40 links. A link has 100 Mbit/s, a cost of 1 to 10, 1 to "
        "10 ms and up to 1% loss. The whole set-up is reconstructed.",
        _load,
    ),
)
