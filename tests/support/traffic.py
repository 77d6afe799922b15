"""Traffic on a lab fabric, and ways to see where it goes."""

import re
import time

from stormroute.lab.sandbox import wait_until
from tests.support.networks import MBPS


def iperf(fabric, *options, source="ha", destination="hb"):
    receiver = fabric.hosts[destination]
    server = receiver.spawn("iperf3", "--server", "--one-off", "--json")
    assert wait_until(lambda: ":5201" in receiver.run("ss", "-ltn").stdout, 10)
    fabric.hosts[source].spawn("iperf3", "--client", receiver.ip, *options)
    return server


def ping(host, address, *options):
    """Packets sent and received, and whether any came twice."""
    return ping_result(
        host.run("ping", "-c3", "-i0.05", "-W2", *options, address, check=False).stdout
    )


def ping_result(output):
    sent, received = re.search(r"(\d+) packets transmitted, (\d+) received", output).groups()
    return int(sent), int(received), "DUP!" in output


def bytes_received(fabric, link):
    end = fabric.network.links[link].ends[1]
    report = fabric.switches.ofctl("dump-ports", end.switch, end.number)
    return int(re.search(r"rx pkts=\d+, bytes=(\d+)", report)[1])


def mbps_over(fabric, link, seconds=0.5):
    before, started = bytes_received(fabric, link), time.monotonic()
    time.sleep(seconds)
    return (bytes_received(fabric, link) - before) * 8 / (time.monotonic() - started) / MBPS


def rules(fabric):
    return {
        switch: sorted(fabric.switches.ofctl("dump-flows", switch, "--no-stats").splitlines())
        for switch in fabric.network.switches
    }
