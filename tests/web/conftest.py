from contextlib import ExitStack

import pytest

from stormroute.storage.folder import DataFolder
from stormroute.web.listener import listen
from stormroute.web.server import serving
from tests.support.networks import triangle
from tests.web.rig import Api, Played


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def play(stack, tmp_path):
    def start(network=None, policy="renet-s"):
        network = network or triangle()
        folder = DataFolder.open(tmp_path / network.site, network.site, writable=True)
        return Played(network, policy, stack.enter_context(folder))

    return start


@pytest.fixture
def serve(stack):
    def start(*played):
        listener = listen("127.0.0.1:0")
        api = Api(listener.url)
        stack.enter_context(serving(listener, lambda: [each.site for each in played]))
        return api

    return start


@pytest.fixture
def storm(play):
    """Flow `video` is on `ab` until that fades, 20 s in. It is now 40 s in."""
    site = play()
    site.start("video", "ab", 12)
    site.radio("ab", 30)
    site.carry(20)
    site.radio("ab", 5)
    site.carry(20)
    return site
