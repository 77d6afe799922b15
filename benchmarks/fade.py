"""On Open vSwitch, the time from a fade under TCP until the traffic is restored. Needs root.

Two switches are joined by parallel radios of 30 Mbit/s, and one undeclared TCP flow fills one of
them. That radio fades to 4 Mbit/s at a random moment, again and again as the flow moves on. The
traffic is restored at the end of the first quarter second in which the receiving host gets 80% of
30 Mbit/s, counted over the time that the machine ran: the links stop while a hypervisor holds it.
All settings are the defaults. It takes about 20 minutes; name cases to run only those.
"""

import random
import sys
import time
from collections import deque
from statistics import mean

from benchmarks._lab import MBPS, load, radio_network, received_bits, require_lab, send
from stormroute.ingest.stalls import Stolen
from stormroute.lab.fabric import Fabric
from stormroute.lab.service import Service

FADES = 10
CLEAR_BPS, FADED_BPS = 30 * MBPS, 4 * MBPS
RESTORED_BPS, WINDOW_S = 0.8 * CLEAR_BPS, 0.25
SETTLE_S, GIVE_UP_S = 6.0, 40.0
MOST_OF_RENET = 1 / 5

# The policy, what the fabric offers it, and the seconds that it may take.
WAYS = {
    "renet-d": ("renet-d", {"snmp": False}, GIVE_UP_S),
    "snmp": ("joint", {}, 2.0),
    "probe-ports": ("joint", {"snmp": False}, 3.0),
    "openflow-only": ("joint", {"snmp": False, "probe_ports": False, "trunk_mtu": 1500}, 3.0),
}
CASES = [f"{way}/{tcp}" for tcp in ("cubic", "bbr") for way in WAYS]


def busiest_link(fabric, service, wait_s):
    """The one that carries most in the last second of a wait."""
    time.sleep(wait_s - 1)
    before = received_bits(service.process)
    time.sleep(1)
    after = received_bits(service.process)
    far = {fabric.switches.interface(link.ends[1]): n for n, link in fabric.network.links.items()}
    return far[max(far, key=lambda interface: after[interface] - before[interface])]


def time_a_fade(fabric, link, receiver):
    faded_at = time.monotonic()
    fabric.set_capacity(link, FADED_BPS)
    counts = deque()
    while (now := time.monotonic()) < faded_at + GIVE_UP_S:
        bits, stolen = received_bits(receiver)["eth0"], Stolen.read()
        counts.append((now, bits, stolen))
        while len(counts) > 1 and now - counts[1][0] >= WINDOW_S:
            counts.popleft()
        then, before, stolen_before = counts[0]
        if now - then >= WINDOW_S:
            wanted_bps = RESTORED_BPS * (1 - stolen.share_since(stolen_before))
            if (bits - before) / (now - then) >= max(wanted_bps, 2 * FADED_BPS):
                break
        time.sleep(0.02)
    return now - faded_at


def measure(case):
    way, tcp = case.split("/")
    policy, options, _ = WAYS[way]
    network, phases = radio_network(["ab"] * (FADES + 1), CLEAR_BPS), random.Random(case)
    with Fabric(network, **options) as fabric:
        service = Service(fabric, policy)
        service.start()
        receiver = send(fabric, "a", "b", "--congestion", tcp)
        seconds = []
        for _ in range(FADES):
            wait_s = SETTLE_S + phases.uniform(0, network.settings.stats_interval)
            link = busiest_link(fabric, service, wait_s)
            seconds.append(time_a_fade(fabric, link, receiver))
            # Or renet-d, whose estimates time out, would later walk back into this fade.
            fabric.set_capacity(link, CLEAR_BPS)
        service.stop()
    return seconds


def main(cases):
    if unknown := set(cases) - set(CASES):
        sys.exit(f"there is no case {min(unknown)!r}; choose from {', '.join(CASES)}")
    require_lab()
    means, missed = {}, []
    for case in cases:
        way, tcp = case.split("/")
        began = Stolen.read()
        seconds = measure(case)
        means[case] = mean(seconds)
        line = f"{case}: mean {means[case]:.2f} s, {min(seconds):.2f} to {max(seconds):.2f} s"
        share = 0 if way == "renet-d" else means[case] / means.get(f"renet-d/{tcp}", float("inf"))
        print(
            line + (f", {share:.2f} of renet-d's" if share else "") + f" ({load(began)})",
            flush=True,
        )
        if max(seconds) >= WAYS[way][2] or share > MOST_OF_RENET:
            missed.append(case)
    if missed:
        sys.exit(f"too slow: {', '.join(missed)}")


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
