"""The example mesh and its storm, which ship with the package."""

from pathlib import Path

from stormroute.ingest.readers.history import read_history
from stormroute.ingest.readers.network_file import load_network
from stormroute.ingest.readers.workload import read_workload
from stormroute.replay.scenario import Scenario
from stormroute.replay.sources import from_files
from stormroute.router.policies import DEFAULT_POLICY

EXAMPLE = Path(__file__).with_name("example")
CREDIT = (
    "A real storm of 10 May 2018, on ten microwave links from pycomlink's example data "
    "(© Christian Chwala, BSD 3-Clause). The other links and the traffic are invented."
)


def demo_scenario() -> Scenario:
    network = load_network(EXAMPLE / "network.yaml", secrets=False).network
    history = read_history(EXAMPLE / "storm.csv", network)
    return from_files(network, history, read_workload(EXAMPLE / "workload.csv", network)).scenario


def demo_policies() -> list[str]:
    return [DEFAULT_POLICY, "renet-s", "renet-d", "bacar", "shortest"]
