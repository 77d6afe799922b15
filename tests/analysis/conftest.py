from itertools import count

import pytest

from stormroute.analysis.trends import study_history
from stormroute.storage.folder import DataFolder
from tests.analysis.years import chain, fill


@pytest.fixture
def study(tmp_path):
    """Stores each link's rows, and studies them."""
    folders = count()

    def run(links, **network):
        with DataFolder.open(tmp_path / str(next(folders)), "test", writable=True) as folder:
            fill(folder.series, links)
            return study_history(chain(list(links), **network), folder.series)

    return run


@pytest.fixture
def one_link(study):
    return lambda rows, **network: study({"a": rows}, **network).findings.links["a"]
