import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from stormroute.lab.fabric import Fabric
from stormroute.lab.requirements import missing_requirements

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ONE_AT_A_TIME = {"lab_machine", "own_services", "played"}
SERVICES = {name: os.environ.get(name) for name in ("STORMROUTE_KAFKA", "STORMROUTE_INFLUX")}


@pytest.fixture(scope="session", autouse=True)
def _services_only_on_request():
    """Or every command that a test runs would use them. Workers must inherit them first."""
    for name in SERVICES:
        os.environ.pop(name, None)


def _service(name):
    return SERVICES[name] or pytest.skip(f"needs {name}, as `infra/dev-services up` prints it")


@pytest.fixture(scope="session")
def kafka_address():
    return _service("STORMROUTE_KAFKA")


@pytest.fixture(scope="session")
def influx_url():
    return _service("STORMROUTE_INFLUX")


@pytest.fixture(scope="session")
def shared_data():
    """Real storms and radio recordings, which carry their own licences and so live outside."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the recordings in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def stormroute():
    """Runs the command as a user would."""

    def run(*arguments, timeout=120, **options):
        command = [sys.executable, "-m", "stormroute", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def lab_machine():
    """Skips the test unless this machine can run a lab."""
    if missing := missing_requirements():
        pytest.skip(f"needs {'; '.join(missing)}")


@pytest.fixture
def build_fabric(lab_machine):
    """Builds a network, with the options of `Fabric`, and removes it after the test."""
    with ExitStack() as stack:
        yield lambda network, **options: stack.enter_context(Fabric(network, **options))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Labs and clusters of processes go to one worker: side by side they would starve."""
    for item in items:
        if ONE_AT_A_TIME.intersection(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("heavy"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that the tests need, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr[-1]}"
    return report
