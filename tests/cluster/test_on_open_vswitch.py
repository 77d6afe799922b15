"""The whole chain: switch, Kafka, Faust, router, switch, with the series in InfluxDB."""

import shutil
import signal
import time
from contextlib import closing
from datetime import datetime
from statistics import fmean

import pytest

from stormroute.ingest.readers.history import read_history
from stormroute.ingest.readers.network_file import dump_network, load_network
from stormroute.lab import runner
from stormroute.lab.plan import make_plan
from stormroute.lab.player import Player
from stormroute.lab.switches import CONTROLLER
from stormroute.model import events
from stormroute.model.flows import Demand, Needs, Selector
from stormroute.service.verify import verify
from stormroute.storage.kafka_log import KafkaLog
from tests.cluster.rig import eventually
from tests.support.networks import MBPS, build_network
from tests.support.traffic import iperf, mbps_over

pytestmark = [pytest.mark.lab, pytest.mark.skipif(not shutil.which("socat"), reason="needs socat")]

SECOND_CONTROLLER = "127.0.0.1:6654"


class Site:
    """Agents inside the lab's namespace, whose only way to Kafka is a relay."""

    def __init__(self, cluster, fabric, file):
        self._cluster, self._fabric, self.name = cluster, fabric, file.network.site
        self._path = cluster.folder / "network.yaml"
        self._path.write_text(dump_network(file))
        [broker] = cluster.kafka.access.servers
        bridge = fabric.folder / "kafka.sock"
        cluster.spawn(["socat", f"UNIX-LISTEN:{bridge},fork", f"TCP:{broker},nodelay"])
        inside = f"TCP-LISTEN:{broker.rpartition(':')[2]},bind=127.0.0.1,fork,reuseaddr,nodelay"
        fabric.namespace.spawn("socat", inside, f"UNIX-CONNECT:{bridge}")
        cluster.start(self._path, "--role", "processors,router")

    def start_agent(self, address=CONTROLLER):
        inside = ["ip", "netns", "exec", self._fabric.namespace.name]
        return self._cluster.start(
            self._path, "--role", "agent", "--openflow", address, within=inside
        )

    def verifies(self):
        with closing(KafkaLog(self._cluster.kafka, self.name)) as kept:
            return verify(kept).difference is None


def test_the_ring_storm_runs_through_the_whole_chain(cluster, build_fabric, shared_data):
    network = load_network(shared_data / "apennines/ring.yaml").network
    history = read_history(shared_data / "apennines/storm.csv", network)
    start, end = (
        datetime.fromisoformat(f"2022-08-18T{t}Z").timestamp() for t in ("16:15", "17:15")
    )
    plan = make_plan(network, history, None, start, end, speed=150)
    fabric, ports = build_fabric(plan.network), runner._ports(plan)
    site = Site(cluster, fabric, runner._declaring(fabric, plan, ports))
    site.start_agent().says("forwarding on 6 of 6")
    eventually(lambda: cluster.logged(site.name, events.RadioRead))
    player = Player(fabric, plan, ports)
    for _ in player.play():
        pass
    satisfaction = fmean(flow.satisfaction for flow in player.results.values())
    print(f"satisfaction {satisfaction:.3f}")
    assert satisfaction > 0.5

    moves = [event for event in cluster.logged(site.name, events.RouteChosen) if event.reroute]
    taken = {(e.flow, e.decided_at) for e in cluster.logged(site.name, events.RouteApplied)}
    assert any((move.flow.id, move.at) in taken and move.reason.link for move in moves)
    with cluster.series(site.name) as series:
        eventually(lambda: len(series.read_reroutes()) >= len({(m.at, m.flow.id) for m in moves}))
        rows = [series.read_link(*direction) for direction in series.directions()]
    assert len(rows) == 2 * len(network.links)
    assert min(each["capacity_bps"].min() for each in rows) < 10 * MBPS
    assert max(each["throughput_bps"].max() for each in rows) > 5 * MBPS
    assert site.verifies()


def test_a_standby_agent_takes_the_switches_from_one_that_hangs(cluster, build_fabric):
    video = Demand("video", Selector(None, None, 17, None, 5201), Needs(5 * MBPS))
    network = build_network(["ab", "ac", "cd", "db"], radios=["ab", "cd"], demands=[video])
    fabric = build_fabric(network)
    site = Site(cluster, fabric, fabric.network_file)
    first = site.start_agent()
    first.says("forwarding on 4 of 4")
    second = site.start_agent(SECOND_CONTROLLER)
    second.says("standing by")
    # Only now, since a switch that has long been turned away waits 8 s between its tries.
    targets = [f"tcp:{address}" for address in (CONTROLLER, SECOND_CONTROLLER)]
    for number in range(len(network.switches)):
        fabric.switches.vsctl("set-controller", f"sw{number}", *targets)
    iperf(fabric, "--udp", "--bitrate", "5M", "--time", 120)
    eventually(lambda: cluster.logged(site.name, events.RouteApplied))
    assert mbps_over(fabric, "ab", 1) > 3

    first.popen.send_signal(signal.SIGSTOP)
    hung_at = time.monotonic()
    fabric.radios["ab"].report(1 * MBPS)
    eventually(lambda: mbps_over(fabric, "cd") > 3)
    print(f"the standby moved the stream after {time.monotonic() - hung_at:.1f} s")
    assert time.monotonic() - hung_at < 15

    first.popen.send_signal(signal.SIGCONT)
    first.says("standing by")
    assert mbps_over(fabric, "cd", 2) > 3
    assert "disconnected" not in second.log
    assert site.verifies()
