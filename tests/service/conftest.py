import shutil
import subprocess
from types import SimpleNamespace

import pytest

from stormroute.lab.service import Service


@pytest.fixture
def start_site(build_fabric, stormroute):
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


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """An authority, a service and a switch that it vouches for, and an impostor."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    folder = tmp_path_factory.mktemp("certificates")
    signed = ("-CA", "authority.pem", "-CAkey", "authority.key")
    for name, signer in {
        "authority": (),
        "impostor": (),
        "service": signed,
        "switch": signed,
    }.items():
        request = (
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-subj",
            f"/CN={name}",
        )
        files = ("-keyout", f"{name}.key", "-out", f"{name}.pem")
        subprocess.run([*request, *files, *signer], cwd=folder, check=True, capture_output=True)
    options = {"ca": "authority.pem", "cert": "service.pem", "key": "service.key"}
    return SimpleNamespace(
        folder=folder, options=[f"--tls-{name}={folder / file}" for name, file in options.items()]
    )
