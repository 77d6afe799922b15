"""Reads the network file, and reports all that is wrong with it in one go."""

import ipaddress
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from stormroute.ingest.radios.snmp_agent import SnmpAgent
from stormroute.ingest.readers import quantities
from stormroute.ingest.readers.files import UserFile, spelling_doubts
from stormroute.ingest.readers.network_demands import read_demands
from stormroute.ingest.readers.network_overlay import read_streams, read_tunnel
from stormroute.ingest.readers.network_radios import read_agent, read_modulation
from stormroute.ingest.readers.network_settings import read_settings
from stormroute.ingest.readers.network_writer import network_text
from stormroute.ingest.readers.sections import Claims, Faults, Section, checked, parse_name
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.ingest.readers.yaml_tree import YamlError, parse_yaml
from stormroute.model.errors import InputError
from stormroute.model.network import Host, Link, Network, Port, ProbePort, Radio, Switch
from stormroute.model.overlay import Overlay
from stormroute.model.settings import Settings

MAX_BYTES = 4_000_000
MAX_SWITCHES = 500

_TOP_KEYS = ("switches", "site", "hosts", "links", "modulations", "demands", "streams", "settings")
_SWITCH_KEYS = ("dpid", "lat", "lon", "probe")
_LINK_KEYS = (
    *("ends", "capacity", "delay", "loss", "availability", "mtbf", "mttr"),
    *("cost", "length", "radio", "tunnel"),
)
_LAST_PORT = 0xFFFFFF00  # OFPP_MAX

_port_number = checked(
    quantities.parse_integer, lambda port: 1 <= port <= _LAST_PORT, f"a port from 1 to {_LAST_PORT}"
)
_latitude = checked(quantities.parse_number, lambda degrees: abs(degrees) <= 90, "-90 to 90")
_longitude = checked(quantities.parse_number, lambda degrees: abs(degrees) <= 180, "-180 to 180")
_capacity = checked(quantities.parse_rate, bool, "at least 1 bit/s")
_delay = checked(quantities.parse_duration, lambda seconds: seconds <= 60, "at most 60 s")
_loss = checked(quantities.parse_share, lambda share: share < 1, "less than 100%")
_availability = checked(quantities.parse_share, bool, "more than 0%")
_mtbf = checked(quantities.parse_duration, lambda seconds: seconds >= 1, "at least 1 s")
_cost = checked(quantities.parse_number, lambda cost: cost >= 0, "0 or more")


@dataclass(frozen=True)
class NetworkFile:
    """`agents` are by link name. They hold the secrets, which `network` never does."""

    network: Network
    agents: dict[str, SnmpAgent]
    warnings: tuple[str, ...] = field(default=(), compare=False)
    overlay: Overlay = field(default_factory=Overlay)


def load_network(path: Path | str, secrets: bool = True) -> NetworkFile:
    """Without `secrets`, an environment variable that is not set is no error."""
    file = UserFile(path, MAX_BYTES)
    encoding = file.encoding()
    try:
        tree = parse_yaml("".join(file.decoded(encoding)))
    except YamlError as error:
        raise file.error(str(error), error.line) from None
    faults = Faults(file.path)
    for line, message in tree.repeated_keys:
        faults.add(line, message)
    reader = _Reader(Section(tree.root, "", faults, _TOP_KEYS), secrets)
    network = reader.network()
    overlay = reader.overlay()
    faults.raise_any()
    return NetworkFile(network, reader.agents, tuple(spelling_doubts(network, encoding)), overlay)


def dump_network(file: NetworkFile) -> str:
    """Text that loads as an equal `NetworkFile`. Secrets are written out in the clear."""
    return network_text(file.network, file.agents, file.overlay)


class _Reader:
    """Goes on past a fault with a stand-in value, so that one slip gives one message."""

    def __init__(self, top: Section, secrets: bool) -> None:
        self.agents: dict[str, SnmpAgent] = {}
        self._top = top
        self._secrets = secrets
        self._claims = Claims()
        self._switches = dict(top.entries("switches", "switch", _SWITCH_KEYS))
        self._links = dict(top.entries("links", "link", _LINK_KEYS))
        self._modulations = {
            name: read_modulation(table) for name, table in top.entries("modulations", "modulation")
        }

    def network(self) -> Network:
        top = self._top
        if top.need("switches", "{s1: {dpid: 1}}") and top.nodes["switches"].value == {}:
            top.fault("there are no switches; add one, such as s1: {dpid: 1}", "switches")
        if len(self._switches) > MAX_SWITCHES:
            cause = f"{len(self._switches):,} switches are over the limit of {MAX_SWITCHES}"
            top.fault(f"{cause}; split the network into sites", "switches")
        switches = {name: self._switch(name, entry) for name, entry in self._switches.items()}
        hosts = {
            name: self._host(name, entry)
            for name, entry in top.entries("hosts", "host", ("at", "ip"))
        }
        links = {name: self._link(name, entry) for name, entry in self._links.items()}
        return Network(
            site=top.get("site", parse_name, "default"),
            switches=switches,
            links=links,
            hosts=hosts,
            demands=read_demands(top, {name: host.ip for name, host in hosts.items()}),
            settings=read_settings(top, "settings", Settings()),
        )

    def overlay(self) -> Overlay:
        tunnels = {name: ends for name, link in self._links.items() if (ends := read_tunnel(link))}
        gateway = partial(_known, names=self._switches, noun="switch", section="switches")
        return Overlay(tunnels, read_streams(self._top, gateway))

    def _switch(self, name: str, entry: Section) -> Switch:
        dpid = entry.required("dpid", _dpid, "NUMBER, the switch's OpenFlow datapath id")
        if dpid is not None:
            self._claims.claim(("dpid", dpid), f"dpid {dpid}", entry, "dpid")
        entry.both_or_neither("lat", "lon")
        return Switch(
            name=name,
            dpid=dpid or 0,
            lat=entry.optional("lat", _latitude),
            lon=entry.optional("lon", _longitude),
            probe=self._probe(name, entry) if entry.has("probe") else None,
        )

    def _probe(self, switch: str, entry: Section) -> ProbePort | None:
        probe = entry.section("probe", ("port", "interface"))
        port = probe.required("port", _port_number, "NUMBER")
        interface = probe.required("interface", _interface, "eth1")
        if port is not None:
            self._claim_port(Port(switch, port), probe, "port")
        return ProbePort(port, interface) if port and interface else None

    def _host(self, name: str, entry: Section) -> Host:
        at, ip = entry.required("at", self._port, "SWITCH:PORT"), entry.optional("ip", _ip)
        if at:
            self._claim_port(at, entry, "at")
            if name in self._switches and name != at.switch:
                entry.fault("another switch has this name, so it could mean either; rename one")
        if ip:
            self._claims.claim(("ip", ip), f"ip {ip}", entry, "ip")
        return Host(name, at or Port("", 0), ip)

    def _link(self, name: str, entry: Section) -> Link:
        if " " in name:
            fix = quote("-".join(name.split()))
            entry.fault(f"spaces separate the links of a route, so a name has none; write {fix}")
        return Link(
            name=name,
            ends=self._ends(entry) or (Port("", 0), Port("", 0)),
            capacity_bps=entry.required("capacity", _capacity, "50 Mbit/s") or 0,
            delay_s=entry.optional("delay", _delay),
            loss=entry.get("loss", _loss, 0.0),
            availability=_read_availability(entry),
            cost=entry.get("cost", _cost, 1.0),
            radio=self._radio(name, entry) if "radio" in entry.nodes else None,
            length_m=entry.optional("length", quantities.parse_length),
        )

    def _ends(self, entry: Section) -> tuple[Port, Port] | None:
        example = '["s1:2", "s2:2"]'
        if not entry.need("ends", example):
            return None
        nodes = entry.nodes["ends"].value
        texts = [node.value for node in nodes] if isinstance(nodes, list) else []
        if len(texts) != 2 or not all(isinstance(text, str) for text in texts):
            entry.fault(f"ends must be two ports; write ends: {example}", "ends")
            return None
        near, far = (entry.parse("ends", text, self._port) for text in texts)
        if near and far and near.switch == far.switch:
            entry.fault(f"both ends are on {quote(near.switch)}; join two switches", "ends")
            return None
        for end in filter(None, (near, far)):
            self._claim_port(end, entry, "ends")
        return (near, far) if near and far else None

    def _radio(self, link: str, entry: Section) -> Radio:
        radio = entry.section("radio", ("snmp", "modulation"))
        if "snmp" in radio.nodes and (agent := read_agent(radio, self._secrets)):
            self.agents[link] = agent
        table = radio.optional(
            "modulation", lambda text: _known(text, self._modulations, "table", "modulations")
        )
        return Radio(self._modulations[table] if table else ())

    def _port(self, text: str) -> Port:
        switch, _, number = text.rpartition(":")
        if not switch:
            raise InputError(f"{quote(text)} is not a switch and port; write it like s1:2")
        # With no switches at all, that is the one thing to say.
        if self._switches:
            switch = _known(switch, self._switches, "switch", "switches")
        return Port(switch, _port_number(number))

    def _claim_port(self, port: Port, entry: Section, key: str) -> None:
        self._claims.claim(port, f"port {quote(str(port))}", entry, key)


def _known(text: str, names: Collection[str], noun: str, section: str) -> str:
    name = parse_name(text)
    if name not in names:
        fix = suggest(name, names, f"add it under {section}")
        raise InputError(f"there is no {noun} {quote(name)}; {fix}")
    return name


def _read_availability(link: Section) -> float | None:
    link.both_or_neither("mtbf", "mttr")
    if link.has("availability") and link.has("mtbf"):
        link.fault("mtbf and mttr set the availability; remove them or it", "availability")
    stated = link.optional("availability", _availability)
    mtbf, mttr = link.optional("mtbf", _mtbf), link.optional("mttr", quantities.parse_duration)
    return stated if mtbf is None or mttr is None else mtbf / (mtbf + mttr)


def _dpid(text: str) -> int:
    """Decimal, or hexadecimal in the forms that switches print."""
    text = text.strip().lower()
    if re.fullmatch(r"[1-9][0-9]{0,19}|[0-9]{1,15}", text):
        dpid = int(text)
    elif re.fullmatch(r"0x[0-9a-f]{1,16}|[0-9a-f]{16}|[0-9a-f]{2}(:[0-9a-f]{2}){7}", text):
        dpid = int(text.replace(":", ""), 16)
    else:
        dpid = 0
    if not 0 < dpid < 1 << 64:
        raise InputError(f"{quote(text)} is not a datapath id; write 1 or more, like 26 or 0x1a")
    return dpid


def _ip(text: str) -> str:
    try:
        ip = ipaddress.ip_interface(text.strip()).ip
    except ValueError:
        raise InputError(f"{quote(text)} is not an IP address; write it like 10.20.0.1") from None
    if ip.is_multicast or ip.is_unspecified:
        raise InputError(f"{quote(text)} cannot belong to a host; give its own address")
    return str(ip)


def _interface(text: str) -> str:
    if not re.fullmatch(r"[\w.@+-]{1,15}", text, re.ASCII):
        raise InputError(f"{quote(text)} is not an interface's name; copy it from `ip link`")
    return text
