"""Flow and port samples a second, through decoding, the processors and the event log.

Twenty switches have 100 links and 10,000 flows, and the log is a real data folder's. The same
replies then go through the whole service, which adds the router under `joint` and the series.
Both are set against os-ken's parser, which only decodes the flow entries.
"""

import random
import struct
import sys
import tempfile
import time
from pathlib import Path

from os_ken.ofproto import ofproto_v1_3_parser as codec

from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.model.network import Link, Network, Port, Switch
from stormroute.processors.site import Processors
from stormroute.service.journal import Journal
from stormroute.southbound import decode
from stormroute.southbound.rules import flow_cookie
from stormroute.storage.folder import DataFolder

SWITCHES, LINKS_EACH, FLOWS_EACH, ROUNDS = 20, 5, 500, 20
POLICY, WANTED = "joint", 100_000
# An IPv4 match, and an instruction that outputs to a port.
RULE = bytes.fromhex("0001000a80000a020800000000000000" + "0004001800000000")
RULE += struct.pack("!HHIH6x", 0, 16, 1, 0)


def network():
    names = [f"s{n}" for n in range(SWITCHES)]
    links = [
        Link(f"{name}+{k}", (Port(name, k), Port(names[(n + k) % SWITCHES], 10 + k)), 10**10)
        for n, name in enumerate(names)
        for k in range(1, LINKS_EACH + 1)
    ]
    switches = {name: Switch(name, dpid) for dpid, name in enumerate(names, 1)}
    return Network("bench", switches, {link.name: link for link in links})


def flow_entry(flow, sent):
    fields = (48 + len(RULE), 2, 100, flow_cookie(flow), sent // 1500, sent)
    return struct.pack("!HB9xH10xQQQ", *fields) + RULE


def os_ken_rate():
    entry = flow_entry("any", 0)
    began = time.process_time()
    for _ in range(5000):
        codec.OFPFlowStats.parser(entry, 0)
    return 5000 / (time.process_time() - began)


def processors_and_log(folder):
    processors = Processors()

    def record(observation):
        logged = [observation, *processors.handle(observation)]
        folder.log.append(logged)
        return logged

    return record


def whole_service(folder):
    return Journal(folder.log, folder.series).record


def samples_per_second(record):
    site, chance = network(), random.Random(1)
    ports = [*range(1, LINKS_EACH + 1), *range(11, 11 + LINKS_EACH)]
    sent = {name: {f"{name}.{n}": 0 for n in range(FLOWS_EACH)} for name in site.switches}
    record(events.Configured(0.0, site, POLICY, fresh=True))
    for name, flows in sent.items():
        record(events.SwitchConnected(0.0, name, tuple(ports)))
        for flow in flows:
            target = chance.choice([other for other in site.switches if other != name])
            record(events.FlowSeen(0.0, Flow(flow, name, target, Needs(2_000_000))))

    samples, seconds = 0, 0.0
    for turn in range(1, ROUNDS + 1):
        for place, (name, flows) in enumerate(sent.items()):
            for flow in flows:
                flows[flow] += chance.randrange(1_000_000, 1_250_000)
            flow_body = b"".join(flow_entry(*entry) for entry in flows.items())
            port_body = b"".join(struct.pack("!I20xQ80x", port, turn * 10**8) for port in ports)
            began = time.process_time()
            by_port, by_cookie = decode.port_counters(port_body), decode.flow_counters(flow_body)
            by_flow = {flow: by_cookie[flow_cookie(flow)] for flow in flows}
            logged = record(events.SwitchPolled(5 * turn + place / 4, name, by_port, by_flow))
            seconds += time.process_time() - began
            # Only those that came out as rates count.
            samples += len(logged[1].links) + len(logged[1].flow_bps)
    return samples / seconds


def measure(name, pipeline):
    with (
        tempfile.TemporaryDirectory() as scratch,
        DataFolder.open(Path(scratch), "bench", writable=True) as folder,
    ):
        rate = samples_per_second(pipeline(folder))
    print(f"{name}: {rate:,.0f} samples a second, {rate / os_ken_rate():.1f}× os-ken's decoding")
    return rate


if __name__ == "__main__":
    rate = measure("decoding, processors and log", processors_and_log)
    measure("with the router and the series", whole_service)
    if rate < WANTED:
        sys.exit(f"wanted {WANTED:,} samples a second")
