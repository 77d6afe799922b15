from contextlib import ExitStack

import pytest

from stormroute.lab.fabric import Fabric
from stormroute.lab.requirements import missing_requirements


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
