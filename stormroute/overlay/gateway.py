"""One gateway of an overlay: the embedded service, with tunnels in place of switches."""

import gc
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from msgspec import structs

from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.ingest.readers.wording import quote, quote_some, suggest
from stormroute.model.errors import InputError
from stormroute.overlay.agent import GatewayAgent
from stormroute.overlay.forwarder import Forwarder
from stormroute.router.policies import policy_class
from stormroute.service.embedded import serve
from stormroute.service.narrate import Narrator
from stormroute.web.listener import Listener

_POLICY = "tabr"


def serve_gateway(file: NetworkFile, name: str, key: bytes, data: Path, console: Listener) -> None:
    """Runs until SIGTERM or SIGINT."""
    _check(file, name)
    file = _with_backups_on_request(file)
    narrator = Narrator(
        policy_class(_POLICY).sensing,
        if_unconnected="check that it runs with the same key, and that its tunnels' ports are open",
    )
    with ExitStack() as stack:
        agent = partial(GatewayAgent, name, Forwarder(file, name, key, stack))
        # A collection stops every thread, and need not look through all that was imported.
        gc.freeze()
        serve(file, _refuse_to_reload, _POLICY, agent, narrator, data, console)


def _check(file: NetworkFile, name: str) -> None:
    network = file.network
    if name not in network.switches:
        raise InputError(f"there is no switch {quote(name)}; {suggest(name, network.switches)}")
    if bare := [link for link in network.links if link not in file.overlay.tunnels]:
        raise InputError(
            f"every link of an overlay needs a tunnel; give {quote_some(bare)} one, "
            'like tunnel: ["192.0.2.1:4789", "198.51.100.1:4789"]'
        )
    if all(end.switch != name for link in network.links.values() for end in link.ends):
        raise InputError(f"no link ends at {quote(name)}; add one, with a tunnel")


def _with_backups_on_request(file: NetworkFile) -> NetworkFile:
    """A backup here carries real copies, so only a stream that asks for one is given it."""
    settings = file.network.settings
    settings = structs.replace(settings, tabr=structs.replace(settings.tabr, backup="if-asked"))
    return replace(file, network=structs.replace(file.network, settings=settings))


def _refuse_to_reload() -> NetworkFile:
    raise InputError("a gateway reads it only at the start; restart this one")
