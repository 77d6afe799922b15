"""Flow and port samples a second, from a switch's reply to the log, the router and the series.

Twenty switches have 100 links and 10,000 flows. Each reply goes through the controller's decoding
and the service's journal, on a real data folder, under `joint`. It is set against
os-ken's parser, which only decodes the same flow entries.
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


def main(journal):
    site, chance = network(), random.Random(1)
    ports = [*range(1, LINKS_EACH + 1), *range(11, 11 + LINKS_EACH)]
    sent = {name: {f"{name}.{n}": 0 for n in range(FLOWS_EACH)} for name in site.switches}

    def publish(observation):
        for event in journal.record(observation):
            journal.intent.apply(event)

    publish(events.Configured(0.0, site, POLICY, fresh=True))
    for name, flows in sent.items():
        publish(events.SwitchConnected(0.0, name, tuple(ports)))
        for flow in flows:
            target = chance.choice([other for other in site.switches if other != name])
            publish(events.FlowSeen(0.0, Flow(flow, name, target, Needs(2_000_000))))

    samples, decoding_s, total_s = 0, 0.0, 0.0
    for turn in range(1, ROUNDS + 1):
        for place, (name, flows) in enumerate(sent.items()):
            for flow in flows:
                flows[flow] += chance.randrange(1_000_000, 1_250_000)
            flow_body = b"".join(flow_entry(*entry) for entry in flows.items())
            port_body = b"".join(struct.pack("!I20xQ80x", port, turn * 10**8) for port in ports)
            began = time.process_time()
            by_port, by_cookie = decode.port_counters(port_body), decode.flow_counters(flow_body)
            by_flow = {flow: by_cookie[flow_cookie(flow)] for flow in flows}
            decoded = time.process_time()
            publish(events.SwitchPolled(5 * turn + place / 4, name, by_port, by_flow))
            decoding_s += decoded - began
            total_s += time.process_time() - began
            samples += len(by_port) + len(by_flow)

    measured = sum(bool(state.measured_bps) for state in journal.core.router.view.flows.values())
    rate = samples / total_s
    print(
        f"{rate:,.0f} samples a second under {POLICY}, {decoding_s / total_s:.0%} of the "
        f"time in decoding: {rate / os_ken_rate():.1f}× os-ken's decoding alone"
    )
    if rate < WANTED or measured != SWITCHES * FLOWS_EACH:
        sys.exit(f"wanted {WANTED:,} a second, and a rate for every flow ({measured:,} have one)")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        DataFolder.open(Path(scratch), "bench", writable=True) as folder,
    ):
        main(Journal(folder.log, folder.series))
