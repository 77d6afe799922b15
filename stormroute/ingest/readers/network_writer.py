"""Writes a network as the text of a network file, exactly and with defaults left out."""

import io
from collections.abc import Mapping
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from msgspec import Struct
from ruamel.yaml import YAML

from stormroute.ingest.radios.snmp_agent import CustomOids, SnmpAgent
from stormroute.ingest.readers.network_radios import SECRET_KEYS, VARIABLE, Modulation
from stormroute.ingest.readers.network_settings import setting_types
from stormroute.model.flows import PROTOCOL_NAMES, Demand
from stormroute.model.network import Link, Network, Switch
from stormroute.model.overlay import DEFAULT_WAIT_S, Overlay, Stream, default_return_bps

Entry = dict[str, Any]

# Each unit with its power of ten, largest first.
_UNITS = {
    "rate": ((" Gbit/s", 9), (" Mbit/s", 6), (" kbit/s", 3), (" bit/s", 0)),
    "size": ((" GB", 9), (" MB", 6), (" B", 0)),
    "duration": ((" s", 0), (" ms", -3)),
    "length": ((" km", 3), (" m", 0)),
    "share": (("%", -2),),
}


def network_text(network: Network, agents: Mapping[str, SnmpAgent], overlay: Overlay) -> str:
    tables: dict[Modulation, str] = {}
    for link in network.links.values():
        if link.radio and link.radio.modulation:
            tables.setdefault(link.radio.modulation, f"table-{len(tables) + 1}")
    document = {
        "site": network.site,
        "switches": {name: _switch(switch) for name, switch in network.switches.items()},
        "hosts": {
            name: _given(at=str(host.at), ip=host.ip) for name, host in network.hosts.items()
        },
        "links": {
            name: _link(link, agents.get(name), tables) | _tunnel(name, overlay)
            for name, link in network.links.items()
        },
        "modulations": {
            name: {level: _exact(bps, "rate") for level, bps in table}
            for table, name in tables.items()
        },
        "demands": {demand.name: _demand(demand) for demand in network.demands},
        "streams": {name: _stream(stream) for name, stream in overlay.streams.items()},
        "settings": _settings(network.settings, type(network.settings)()),
    }
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.width = 4096
    yaml.dump({key: value for key, value in document.items() if value}, text)
    return text.getvalue()


def _given(**values: Any) -> Entry:
    return {key: value for key, value in values.items() if value is not None}


def _exact(value: float | None, kind: str) -> str | None:
    if value is None:
        return None
    units = _UNITS[kind]
    unit, power = next((unit for unit in units if value >= 10 ** unit[1]), units[-1])
    number = Decimal(repr(value)).scaleb(-power).normalize()
    return f"{number:f}{unit}" if number.adjusted() > -20 else f"{number}{unit}"


def _switch(switch: Switch) -> Entry:
    return _given(
        dpid=switch.dpid if switch.dpid < 1 << 16 else f"{switch.dpid:#018x}",
        lat=switch.lat,
        lon=switch.lon,
        probe=switch.probe and {"port": switch.probe.port, "interface": switch.probe.interface},
    )


def _link(link: Link, agent: SnmpAgent | None, tables: Mapping[Modulation, str]) -> Entry:
    radio = _given(
        snmp=agent and _agent(agent), modulation=link.radio and tables.get(link.radio.modulation)
    )
    return _given(
        ends=[str(end) for end in link.ends],
        capacity=_exact(link.capacity_bps, "rate"),
        delay=_exact(link.delay_s, "duration"),
        loss=_exact(link.loss or None, "share"),
        availability=_exact(link.availability, "share"),
        cost=None if link.cost == 1 else link.cost,
        length=_exact(link.length_m, "length"),
        radio=radio if radio or link.radio else None,
    )


def _agent(agent: SnmpAgent) -> Entry:
    entry = _changed(agent, SnmpAgent(agent.host, agent.port))
    for key in entry.keys() & SECRET_KEYS:
        entry[key] = VARIABLE.sub(r"$\g<0>", entry[key])
    if agent.oids:
        entry["oids"] = _changed(agent.oids, CustomOids())
    if agent.efficiency:
        entry["efficiency"] = _exact(agent.efficiency, "share")
    return {"address": agent.address, **entry}


def _changed(values: SnmpAgent | CustomOids, defaults: SnmpAgent | CustomOids) -> Entry:
    return {key: value for key, value in asdict(values).items() if value != getattr(defaults, key)}


def _demand(demand: Demand) -> Entry:
    selector, needs = demand.selector, demand.needs
    return _given(
        source=selector.source,
        destination=selector.destination,
        protocol=PROTOCOL_NAMES.get(selector.protocol or 0, selector.protocol),
        source_port=selector.source_port,
        destination_port=selector.destination_port,
        rate=_exact(needs.rate_bps, "rate"),
        priority=needs.priority or None,
        max_delay=_exact(needs.max_delay_s, "duration"),
        max_loss=_exact(needs.max_loss, "share"),
        protect=needs.protect or None,
    )


def _tunnel(link: str, overlay: Overlay) -> Entry:
    return {"tunnel": list(map(str, overlay.tunnels[link]))} if link in overlay.tunnels else {}


def _stream(stream: Stream) -> Entry:
    usual_return = stream.return_bps == default_return_bps(stream.rate_bps)
    return _given(
        entry=stream.entry,
        listen=str(stream.listen),
        exit=stream.exit,
        deliver=str(stream.deliver),
        rate=_exact(stream.rate_bps, "rate"),
        return_rate=None if usual_return else _exact(stream.return_bps, "rate"),
        protect=stream.protect or None,
        max_wait=None if stream.wait_s == DEFAULT_WAIT_S else _exact(stream.wait_s, "duration"),
    )


def _settings(settings: Struct, defaults: Struct) -> Entry:
    entry: Entry = {}
    for name, (_, unit) in setting_types(type(settings)).items():
        value, default = getattr(settings, name), getattr(defaults, name)
        if value == default:
            continue
        if isinstance(value, Struct):
            entry[name] = _settings(value, default)
        else:
            entry[name] = _exact(value, unit) if unit else value
    return entry
