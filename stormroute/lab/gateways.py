"""An overlay, built: a namespace and a gateway for each switch, and a shaped line for each link."""

import secrets
import sys
import time
from collections.abc import Iterator
from ipaddress import IPv4Network
from pathlib import Path

from stormroute.ingest.readers.network_file import NetworkFile, dump_network
from stormroute.lab import shaper
from stormroute.lab.fabric import SPARE_ADDRESSES
from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import Namespace, Process, Sandbox, log_tail, wait_until
from stormroute.lab.service import START_TIMEOUT_S
from stormroute.model.events import RouteChosen
from stormroute.model.network import Link, Network
from stormroute.model.overlay import VXLAN_PORT, Address, Overlay, Stream
from stormroute.storage.folder import DataFolder


class Gateways:
    """The lines stand for the Internet, with its MTU of 1500. All of it goes with the sandbox."""

    def __init__(self, sandbox: Sandbox, network: Network, streams: dict[str, Stream]) -> None:
        self.sites = {name: Namespace(sandbox, name) for name in network.switches}
        self._network, self._streams, self._folder = network, streams, sandbox.folder
        self._processes: dict[str, Process] = {}
        self._leader = ""
        lines = zip(network.links.values(), SPARE_ADDRESSES.subnets(new_prefix=30), strict=False)
        tunnels = {link.name: self._lay(link, subnet) for link, subnet in lines}
        file = NetworkFile(network, {}, overlay=Overlay(tunnels, streams))
        (self._folder / "overlay.yaml").write_text(dump_network(file), "utf-8")
        (self._folder / "key").write_text(secrets.token_hex(32))

    def start(self) -> None:
        """Starts every gateway, and waits until each stream has the route that it asks for."""
        for name, site in self.sites.items():
            self._processes[name] = site.spawn(
                *(sys.executable, "-m", "stormroute", "overlay", self._folder / "overlay.yaml"),
                *(name, "--key-file", self._folder / "key", "--data", self._folder / name),
                log=self._log_path(name),
            )
        if not wait_until(self._settled, START_TIMEOUT_S):
            raise self._failure(next(iter(self.sites)), "found no route for its streams")
        # The leader's routes reach the others with its next report.
        time.sleep(2 * self._network.settings.probe_interval)

    def log(self, gateway: str) -> str:
        return self._log_path(gateway).read_text("utf-8", errors="replace")

    def route(self, stream: str) -> RouteChosen:
        """The leader's latest decision on a stream."""
        with DataFolder.open(self._folder / self._leader, None, writable=False) as folder:
            chosen = [event for _, event in folder.log.read() if isinstance(event, RouteChosen)]
        return next(route for route in reversed(chosen) if route.flow.id == stream)

    def set_capacity(self, link: str, bps: int) -> None:
        """Sets both directions. At 0 the line drops everything, and tells nobody."""
        for site, interface in self._ends(self._network.links[link]):
            site.batch("tc", shaper.rate_commands(f"{interface}q", bps))

    def check_running(self) -> None:
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise self._failure(name, "stopped by itself")

    def _settled(self) -> bool:
        self.check_running()
        logs = [self.log(name) for name in self.sites]
        self._leader, *rivals = {log.rpartition(" leads\n")[0].rpartition(" ")[2] for log in logs}
        if rivals or not self._leader:
            return False
        if any(log.count(" is down: ") > log.count(" is up: ") for log in logs):
            return False
        return not any(self.route(stream).refused for stream in self._streams)

    def _lay(self, link: Link, subnet: IPv4Network) -> tuple[Address, Address]:
        (near, near_name), (far, far_name) = ends = list(self._ends(link))
        near.batch("ip", [f"link add {near_name} type veth peer name {far_name} netns {far.name}"])
        for (site, name), ip in zip(ends, subnet.hosts(), strict=True):
            setup = [f"address add {ip}/30 dev {name}", f"link set {name} up"]
            site.batch("ip", [*setup, f"link add {name}q up type ifb"])
            site.batch("tc", shaper.install_commands(name, f"{name}q", link.capacity_bps))
        return Address(str(subnet[1]), VXLAN_PORT), Address(str(subnet[2]), VXLAN_PORT)

    def _ends(self, link: Link) -> Iterator[tuple[Namespace, str]]:
        return ((self.sites[end.switch], f"line{end.number}") for end in link.ends)

    def _log_path(self, gateway: str) -> Path:
        return self._folder / f"{gateway}.log"

    def _failure(self, gateway: str, what: str) -> LabError:
        tail = log_tail(self._log_path(gateway))
        return LabError(f"Gateway {gateway} {what}. Its log ends:\n{tail}")
