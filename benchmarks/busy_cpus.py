"""On Open vSwitch, false capacity drops in ten minutes of busy CPUs with no fade. Needs root.

A process spins on every core, at the service's priority. No radio can be read. Each of five links
of 20 Mbit/s carries one flow, or none. Only the first has probe ports at both ends. At the end
every link with traffic really fades, to show that the estimate was awake. An argument
gives another length, in seconds.
"""

import os
import sys
import time
from dataclasses import replace as with_fields

from msgspec.structs import replace

from benchmarks._lab import MBPS, load, logged, radio_network, require_lab, send
from stormroute.ingest.stalls import Stolen
from stormroute.lab.fabric import Fabric
from stormroute.lab.service import Service
from stormroute.model.events import CapacityChanged, QueueWatched

SECONDS = int(sys.argv[1]) if sys.argv[1:] else 600
CLEAR_BPS, FADED_BPS = 20 * MBPS, 2 * MBPS
TRAFFIC = {
    "ab": ("--congestion", "cubic"),
    "bc": ("--congestion", "cubic"),
    "cd": ("--congestion", "bbr"),
    "de": ("--udp", "--bitrate", "5M"),
    "ef": None,
}
SPIN = f"import time\nend = time.time() + {SECONDS + 60}\nwhile time.time() < end: pass"


def with_two_probe_ports(file):
    switches = {
        name: switch if name in "ab" else replace(switch, probe=None)
        for name, switch in file.network.switches.items()
    }
    return with_fields(file, network=replace(file.network, switches=switches))


def main():
    require_lab()
    with Fabric(radio_network(list(TRAFFIC), CLEAR_BPS), snmp=False) as fabric:
        service = Service(fabric, "joint", network_file=with_two_probe_ports(fabric.network_file))
        service.start()
        for _ in range(os.cpu_count()):
            fabric.namespace.spawn(sys.executable, "-c", SPIN)
        loaded = [name for name in fabric.network.links if TRAFFIC[name[:2]]]
        for source, destination, *_ in loaded:
            send(fabric, source, destination, *TRAFFIC[source + destination])
        began = Stolen.read()
        time.sleep(SECONDS)
        machine, faded_at = load(began), time.time()
        for name in loaded:
            fabric.set_capacity(name, FADED_BPS)
        time.sleep(10)
        service.stop()
        drops = [e for e in logged(service, CapacityChanged) if e.capacity_bps < CLEAR_BPS]
        looks = [look for look in logged(service, QueueWatched) if look.at < faded_at]

    false = [drop for drop in drops if drop.at < faded_at]
    fused = [drop for drop in false if drop.sensing == "fused"]
    renet = [drop for drop in false if drop.sensing == "delay"]
    found = {drop.link for drop in drops if drop.at >= faded_at and drop.sensing == "fused"}
    print(
        f"false drops in {SECONDS} s: {len(fused)} fused (from {len(looks)} looks), and "
        f"{len(renet)} by RENET's delay tracker ({machine})"
    )
    print(f"real fades then found: {len(found.intersection(loaded))} of {len(loaded)}")
    if fused or not found.issuperset(loaded):
        sys.exit("\n".join(["wanted no false drop, and every fade", *map(str, fused + looks)]))


if __name__ == "__main__":
    main()
