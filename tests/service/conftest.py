import pytest

from stormroute.lab.service import Service
from tests.lab.conftest import build_fabric, lab_machine  # noqa: F401


@pytest.fixture
def start_site(build_fabric, stormroute):  # noqa: F811
    """Runs the service on a real fabric. Afterwards it must stop cleanly, and its log verify."""
    services = []

    def start(network, policy="renet-s", told=lambda file: file, **options):
        fabric = build_fabric(network, **options)
        service = Service(fabric, policy, network_file=told(fabric.network_file))
        services.append(service)
        service.start()
        return fabric, service

    yield start
    for service in services:
        print(service.log)
        service.stop()
        assert "Traceback" not in service.log
        assert stormroute("verify", "--data", service.data).stdout.startswith("No difference")
