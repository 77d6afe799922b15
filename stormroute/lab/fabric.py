"""A network, built: switches, shaped links, hosts and radios."""

from collections.abc import Iterator
from contextlib import ExitStack
from ipaddress import IPv4Network, ip_address
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.lab import shaper
from stormroute.lab.radio import RadioAgent
from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import Namespace, Sandbox
from stormroute.lab.switches import HIGHEST_PORT, Switches
from stormroute.model.network import Network, Port, ProbePort

# Set aside for benchmarks by RFC 2544.
SPARE_ADDRESSES = IPv4Network("198.18.0.0/15")
FIRST_SNMP_PORT = 16100
# High, to leave the small numbers to hosts that are added later.
FIRST_PROBE_PORT = 1000


class LabHost(Namespace):
    """A host with one interface, `eth0`. `ip` is its IPv4 address."""

    def __init__(self, sandbox: Sandbox, number: int, at: Port, ip: str) -> None:
        super().__init__(sandbox, f"host{number}")
        self.at = at
        self.ip = ip
        self.mac = "02:00:" + number.to_bytes(4).hex(":")


class Fabric:
    """Builds a network on entering the `with` block, and removes it on leaving.

    The switches, the radios' agents and the service share `namespace` and its loopback. Each host
    has a namespace of its own. The switches start with no rules, and look for a controller.

    With no `probe_ports` and a `trunk_mtu` of 1500, it is a network that was not built with
    stormroute in mind. With no `snmp`, the radios have no agents.
    """

    def __init__(
        self,
        network: Network,
        *,
        probe_ports: bool = True,
        trunk_mtu: int = 1600,
        snmp: bool = True,
    ) -> None:
        self.network = _with_probe_ports(network, probe_ports)
        self.hosts: dict[str, LabHost] = {}
        self.radios: dict[str, RadioAgent] = {}
        self._trunk_mtu = trunk_mtu
        self._snmp = snmp
        self._sandbox = Sandbox()

    def __enter__(self) -> Self:
        _check_buildable(self.network)
        with ExitStack() as stack:
            stack.enter_context(self._sandbox)
            self._build()
            stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._sandbox.__exit__(*error)

    @property
    def folder(self) -> Path:
        """A place for files that go when the fabric does."""
        return self._sandbox.folder

    @property
    def network_file(self) -> NetworkFile:
        """The network as the service should know it: with these probe ports and these agents."""
        agents = {link: radio.address for link, radio in self.radios.items()}
        return NetworkFile(self.network, agents)

    def set_capacity(self, link: str, bps: int, rsl_dbm: float | None = None) -> None:
        """Sets both directions, and what the radio reports. At 0 the ports keep their carrier."""
        queues = [self._queue(end) for end in self.network.links[link].ends]
        self.namespace.batch(
            "tc", (line for queue in queues for line in shaper.rate_commands(queue, bps))
        )
        if link in self.radios:
            self.radios[link].report(bps, rsl_dbm)

    def pull_cable(self, link: str) -> None:
        self._set_cable(link, "down")

    def plug_cable(self, link: str) -> None:
        self._set_cable(link, "up")

    def add_host(self, name: str, at: Port, ip: str | None = None) -> LabHost:
        """Plugs in a host that `network_file` does not mention."""
        host = self._make_host(name, at, ip)
        self.switches.attach([at])
        return host

    def move_host(self, name: str, to: Port) -> None:
        """Moves a host's cable to a free port. It keeps its addresses, and says nothing."""
        host = self.hosts[name]
        old, new = self.switches.interface(host.at), self.switches.interface(to)
        self.switches.detach(host.at)
        self.namespace.batch(
            "ip", [f"link set {old} down", f"link set {old} name {new}", f"link set {new} up"]
        )
        self.switches.attach([to])
        host.at = to

    def _build(self) -> None:
        self.namespace = Namespace(self._sandbox, "fabric")
        # Or the kernel would announce itself out of every switch port.
        self.namespace.set_option("ipv6/conf/default/disable_ipv6", 1)
        if self._snmp:
            self._start_radios()
        self.switches = Switches(self._sandbox, self.namespace, self.network.switches.values())
        self.namespace.batch("ip", self._cabling())
        for host in self.network.hosts.values():
            self._make_host(host.name, host.at, host.ip)
        self.switches.attach(_ports_of(self.network))
        # Only now, because Open vSwitch clears the queueing rules of a port that it takes.
        self.namespace.batch("tc", self._shaping())
        for link, radio in self.radios.items():
            radio.wait_until_listening()
            radio.report(self.network.links[link].capacity_bps)

    def _start_radios(self) -> None:
        for port, link in enumerate(self.network.links.values(), FIRST_SNMP_PORT):
            if link.radio is not None:
                self.radios[link.name] = RadioAgent(self.namespace, self.folder, link, port)

    def _cabling(self) -> Iterator[str]:
        for link in self.network.links.values():
            near, far = map(self.switches.interface, link.ends)
            yield from _cable(near, far, self._trunk_mtu)
            for end in link.ends:
                yield f"link add {self._queue(end)} up mtu {self._trunk_mtu} type ifb"
        for switch in self.network.switches.values():
            if probe := switch.probe:
                near = self.switches.interface(Port(switch.name, probe.port))
                yield from _cable(near, probe.interface, self._trunk_mtu)

    def _shaping(self) -> Iterator[str]:
        for link in self.network.links.values():
            for end in link.ends:
                interface = self.switches.interface(end)
                yield from shaper.install_commands(interface, self._queue(end), link.capacity_bps)

    def _make_host(self, name: str, at: Port, ip: str | None) -> LabHost:
        ipv4 = ip if ip and ip_address(ip).version == 4 else self._spare_address()
        host = self.hosts[name] = LabHost(self._sandbox, len(self.hosts) + 1, at, ipv4)
        near = self.switches.interface(at)
        far = f"eth0 address {host.mac} netns {host.name}"
        self.namespace.batch("ip", [f"link add {near} up type veth peer name {far}"])
        # Every address is on the link, so hosts in different subnets need no router.
        setup = ["link set eth0 up", f"address add {host.ip}/32 dev eth0"]
        setup.append("route add 0.0.0.0/0 dev eth0")
        if ip and ip != host.ip:
            setup += [f"address add {ip}/128 dev eth0 nodad", "route add ::/0 dev eth0"]
        host.batch("ip", setup)
        # Userspace Open vSwitch would pass on the unfinished checksums.
        host.run("ethtool", "--offload", "eth0", "tx", "off")
        return host

    def _spare_address(self) -> str:
        taken = {host.ip for host in self.network.hosts.values()}
        taken |= {host.ip for host in self.hosts.values()}
        return next(str(ip) for ip in SPARE_ADDRESSES.hosts() if str(ip) not in taken)

    def _set_cable(self, link: str, state: str) -> None:
        interfaces = map(self.switches.interface, self.network.links[link].ends)
        self.namespace.batch("ip", (f"link set {name} {state}" for name in interfaces))

    def _queue(self, port: Port) -> str:
        return f"{self.switches.interface(port)}q"


def free_port(network: Network, switch: str, lowest: int = 1) -> Port:
    taken = set(_ports_of(network))
    while Port(switch, lowest) in taken:
        lowest += 1
    return Port(switch, lowest)


def _check_buildable(network: Network) -> None:
    """Refuses what a network file allows, but would quietly become something else here."""
    for switch in network.switches.values():
        if switch.dpid == 0:
            raise LabError(f"Open vSwitch cannot use dpid 0. Give switch {switch.name} another.")
    for port in _ports_of(network):
        if port.number > HIGHEST_PORT:
            raise LabError(f"Open vSwitch's ports end at {HIGHEST_PORT}. Renumber {port}.")
    for host in network.hosts.values():
        if host.ip and ip_address(host.ip).is_loopback:
            raise LabError(f"No packet for {host.ip} leaves a host. Give {host.name} another ip.")


def _ports_of(network: Network) -> list[Port]:
    return [
        *(end for link in network.links.values() for end in link.ends),
        *(host.at for host in network.hosts.values()),
        *(Port(name, one.probe.port) for name, one in network.switches.items() if one.probe),
    ]


def _with_probe_ports(network: Network, wanted: bool) -> Network:
    """Replaces the file's probe ports, whose interfaces belong to another machine."""
    switches = {}
    for index, (name, switch) in enumerate(network.switches.items()):
        probe = ProbePort(free_port(network, name, FIRST_PROBE_PORT).number, f"probe{index}")
        switches[name] = replace(switch, probe=probe if wanted else None)
    return replace(network, switches=switches)


def _cable(near: str, far: str, mtu: int) -> list[str]:
    return [
        f"link add {near} up mtu {mtu} type veth peer name {far} mtu {mtu}",
        f"link set {far} up",
    ]
