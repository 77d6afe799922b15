"""One whole run: build the network, start the service, play the plan, take it all down."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from statistics import fmean

from msgspec.structs import replace

from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.lab.fabric import Fabric
from stormroute.lab.plan import Plan
from stormroute.lab.player import FlowResult, Player, Progress
from stormroute.lab.service import Service
from stormroute.model.errors import InputError
from stormroute.model.flows import PROTOCOLS, Demand, Selector

FIRST_PORT = 10_000
# Time for the service to read the radios, and to see each link's delay with no queue.
SETTLE_S = 2.0


@dataclass(frozen=True)
class LabResult:
    policy: str
    flows: tuple[FlowResult, ...]
    warnings: tuple[str, ...]

    @property
    def satisfaction(self) -> float:
        return fmean(flow.satisfaction for flow in self.flows)


def run_lab(
    plan: Plan,
    policy: str,
    data: Path | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
    beside: Callable[[Fabric], AbstractContextManager[object]] = nullcontext,
) -> LabResult:
    """Runs a plan under a policy. The service's files are kept only if `data` is given.

    `beside` runs other traffic while the plan plays.
    """
    if data is not None:
        _claim(data)
    with Fabric(plan.network) as fabric:
        ports = _ports(plan)
        player = Player(fabric, plan, ports)
        service = Service(fabric, policy, data, _declaring(fabric, plan, ports))
        service.start()
        time.sleep(SETTLE_S)
        with beside(fabric):
            for progress in player.play():
                service.check_running()
                fabric.switches.check_running()
                on_progress(progress)
        service.stop()
    flows = tuple(player.results[transfer.name] for transfer in plan.transfers)
    return LabResult(policy, flows, tuple(player.warnings))


def _claim(data: Path) -> None:
    fix = "give --data a new or empty directory"
    try:
        data.mkdir(parents=True, exist_ok=True)
        if any(data.iterdir()):
            raise InputError(f"{data} is in use; {fix}")
    except OSError as error:
        raise InputError(f"cannot make {data}: {error.strerror}; {fix}") from None


def _ports(plan: Plan) -> dict[str, int]:
    """A destination port for each transfer, by which the service tells it from the others."""
    taken = {demand.selector.destination_port for demand in plan.network.demands}
    free = (port for port in count(FIRST_PORT) if port not in taken)
    return {transfer.name: next(free) for transfer in plan.transfers}


def _declaring(fabric: Fabric, plan: Plan, ports: dict[str, int]) -> NetworkFile:
    """The fabric's file with a standing demand per declared transfer, ahead of the file's own."""
    network = fabric.network
    names = {demand.name for demand in network.demands}
    demands = []
    for transfer in plan.transfers:
        if transfer.declared:
            port = ports[transfer.name]
            selector = Selector(
                source=fabric.hosts[transfer.source].ip,
                destination=fabric.hosts[transfer.destination].ip,
                protocol=PROTOCOLS["tcp"],
                destination_port=port,
            )
            name = f"lab-{port}" if transfer.name in names else transfer.name
            demands.append(Demand(name, selector, transfer.needs))
    declared = replace(network, demands=(*demands, *network.demands))
    return NetworkFile(declared, fabric.network_file.agents)
