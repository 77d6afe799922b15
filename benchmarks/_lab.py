"""What the benchmarks that run on Open vSwitch share."""

import os
import sys
from pathlib import Path

from stormroute.ingest.stalls import Stolen
from stormroute.lab.requirements import missing_requirements
from stormroute.lab.sandbox import wait_until
from stormroute.model.network import Host, Link, Network, Port, Radio, Switch
from stormroute.storage.folder import DataFolder

MBPS = 1_000_000


def require_lab():
    if missing := missing_requirements():
        print(f"skipped: it needs {'; '.join(missing)}")
        sys.exit()


def radio_network(pairs, capacity_bps):
    """A radio link for each pair of one-letter switches, and a host named after each switch."""
    names = sorted(set("".join(pairs)))
    links = [
        Link(f"{a}{b}{n}", (Port(a, 10 + n), Port(b, 10 + n)), capacity_bps, radio=Radio())
        for n, (a, b) in enumerate(pairs)
    ]
    return Network(
        "bench",
        {name: Switch(name, dpid) for dpid, name in enumerate(names, 1)},
        {link.name: link for link in links},
        {name: Host(name, Port(name, 1), f"10.30.0.{n}") for n, name in enumerate(names, 1)},
    )


def send(fabric, source, destination, *options):
    """Starts iperf3 for an hour at most, and returns the receiving process."""
    receiver = fabric.hosts[destination]
    server = receiver.spawn("iperf3", "--server", "--one-off", "--interval", 0)
    if not wait_until(lambda: ":5201" in receiver.run("ss", "-ltn").stdout, 10):
        sys.exit("iperf3 did not start")
    client = ("iperf3", "--client", receiver.ip, "--time", 3600, "--interval", 0)
    fabric.hosts[source].spawn(*client, *options)
    return server


def received_bits(process):
    """By interface, in the namespace of a process. It starts no program, so it can be quick."""
    lines = Path(f"/proc/{process.pid}/net/dev").read_text().splitlines()[2:]
    rows = (line.replace(":", " ").split() for line in lines)
    return {row[0]: 8 * int(row[1]) for row in rows}


def logged(service, kind):
    with DataFolder.open(service.data, None, writable=False) as folder:
        return [event for _, event in folder.log.read() if isinstance(event, kind)]


def load(began):
    stolen = Stolen.read().share_since(began)
    return f"load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores, {stolen:.0%} stolen"
