"""The roles on real Kafka and InfluxDB: the processors' rate, latency, and 50 sites at once.

It starts servers of its own with infra/dev-services. A site is a ring of 20 switches with 10
chords and 40 flows, reporting at the default intervals: each switch's counters every 5 s, and
each second a tick, one radio, and a probe of all 60 directions.
"""

import asyncio
import multiprocessing
import os
import random
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace as with_fields
from itertools import chain, cycle, islice
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.model.topology import hops_of
from stormroute.processors.faust_worker import make_app, work
from stormroute.service.cluster.outbox import Outbox
from stormroute.service.cluster.processing import Processing, source_of
from stormroute.service.cluster.roles import route
from stormroute.service.tasks import together
from stormroute.storage.kafka import Follower, Kafka
from stormroute.storage.kafka_log import KafkaLog
from stormroute.storage.kafka_records import Rulings, Stamp, decode_beat
from stormroute.storage.series_home import SeriesHome
from stormroute.storage.spool import Spool
from tests.cluster.rig import Cluster, OwnServices, eventually, site_network, video
from tests.support.networks import MBPS, build_network

NAMES = "abcdefghijklmnopqrst"
RING = [NAMES[n - 1] + NAMES[n] for n in range(20)] + [NAMES[n] + NAMES[n + 10] for n in range(10)]
NETWORK = build_network(RING, mbps=100, radios=RING)
HOPS = hops_of(NETWORK)
FLOWS = [
    Flow(f"flow {n}", NAMES[n % 20], NAMES[(n + 3 + n // 20) % 20], Needs(2 * MBPS))
    for n in range(40)
]
POLICY = "renet-s"
RATE_SITES, RATE_SECONDS = 10, 600
FADES = 200
SITES, WARM_UP_S, MEASURED_S = 50, 60, 90


def opening(site, at):
    yield events.Configured(at, replace(NETWORK, site=site), POLICY, fresh=True)
    yield from (events.SwitchConnected(at, name, tuple(range(1, 20))) for name in NAMES)
    yield from (events.FlowSeen(at, flow) for flow in FLOWS)


def one_second(second, at, noise):
    delays = (noise.uniform(0.0002, 0.0005) for _ in HOPS)
    probes = (events.Probe(h.link.name, h.origin, d) for h, d in zip(HOPS, delays, strict=True))
    yield events.Tick(at)
    yield events.LinksProbed(at, tuple(probes))
    bps = noise.choice((100, 100, 100, 80, 40)) * MBPS
    yield events.RadioRead(at, noise.choice(RING), tx_bps=bps, rx_bps=bps, rsl_dbm=-50.0)
    for name in NAMES[second % 5 :: 5]:
        ports = {hop.in_port: second * 1_000_000 for hop in HOPS if hop.target == name}
        flows = {flow.id: second * 250_000 for flow in FLOWS if flow.source == name}
        yield events.SwitchPolled(at, name, ports, flows)


class Meter:
    """Times all but the first fifth of the events, which waits for Faust and the sites to load."""

    def __init__(self, total):
        self.total, self.count, self.marks = total, 0, []

    def reach(self, count):
        self.count = count
        if count >= (self.total // 5 if not self.marks else self.total):
            self.marks.append((count, time.monotonic(), time.process_time()))

    async def rates(self):
        while len(self.marks) < 2:
            await asyncio.sleep(0.1)
        count, wall_s, cpu_s = np.subtract(self.marks[1], self.marks[0])
        self.per_s, self.per_cpu_s = count / wall_s, count / cpu_s


class MeteredProcessing(Processing):
    """An event counts once Kafka has acknowledged its state."""

    def __init__(self, kafka, meter):
        super().__init__(kafka)
        self.meter, self.handled = meter, 0

    def handle(self, message):
        super().handle(message)
        self.handled += 1

    async def flush(self):
        handled = self.handled
        await super().flush()
        self.meter.reach(handled)


async def bare_agent(source, folder, meter):
    """Decodes each event, and does nothing with it."""
    app = make_app(with_fields(source, group=f"{source.group}-bare"), folder)

    @app.agent(app.topic(source.topic))
    async def count(stream):
        async for value in stream:
            events.decode(value)
            meter.reach(meter.count + 1)

    await app.start()
    await meter.rates()
    await app.stop()


def processors_rate(cluster):
    kafka, noise, total = cluster.kafka, random.Random(1), 0
    for site in (f"site-{n}" for n in range(RATE_SITES)):
        kafka.create_topics(site)
    numbers = dict.fromkeys(kafka.sites(), 0)
    for second in range(RATE_SECONDS):
        for site in numbers:
            start = opening(site, 0) if second == 0 else ()
            for event in chain(start, one_second(second, second, noise)):
                headers = Stamp(1, numbers[site]).headers()
                sent = kafka.send(kafka.observations, site.encode(), events.encode(event), headers)
                numbers[site] += 1
                total += 1
        kafka.confirm([sent])
    bare, ours, source = Meter(total), Meter(total), source_of(kafka)
    asyncio.run(bare_agent(source, str(cluster.folder), bare))
    asyncio.run(together(work(source, MeteredProcessing(kafka, ours)), ours.rates()))
    print(f"{total:,} observations of {RATE_SITES} sites, a second and a CPU second:")
    for name, meter in (("a bare Faust agent", bare), ("the processors", ours)):
        print(f"  {name:<20}{meter.per_s:>8,.0f}{meter.per_cpu_s:>8,.0f}")
    print(f"  {'ratio':<20}{ours.per_s / bare.per_s:>8.2f}{ours.per_cpu_s / bare.per_cpu_s:>8.2f}")


def reading_to_rule(cluster):
    """Three processes. The time ends when the switches have confirmed the new path."""
    network = site_network("ridge", stats_interval=5.0)
    links = {n: replace(link, radio=network.links["ab"].radio) for n, link in network.links.items()}
    file = cluster.file_of(replace(network, links=links))
    *_, agent = (cluster.start(file, "--role", role) for role in ("processors", "router", "agent"))
    cluster.connect(agent)
    cluster.publish("ridge", events.DemandDeclared(time.time(), video()))
    eventually(lambda: cluster.logged("ridge", events.RouteApplied))
    readings = set()
    for faded, clear in islice(cycle((("ab", "ac"), ("ac", "ab"))), FADES):
        for link, bps in ((clear, 30 * MBPS), (faded, 0)):
            at = time.time()
            cluster.publish("ridge", events.RadioRead(at, link, tx_bps=bps, rx_bps=bps))
            readings.add(at)
            time.sleep(0.15)
    time.sleep(2)
    applied = cluster.logged("ridge", events.RouteApplied)
    took = [1000 * (e.at - e.decided_at) for e in applied if e.decided_at in readings]
    p50, p99 = np.percentile(took, (50, 99))
    print(f"Reading to rule, {len(took)} moves: median {p50:.0f} ms, p99 {p99:.0f} ms")


def run_routers(access, influx, sites):
    kafka = Kafka(access)
    jobs = (route(kafka, KafkaLog(kafka, site), SeriesHome(site, influx, Path())) for site in sites)
    asyncio.run(together(*jobs))


def simulate_agents(kafka, folder, sites, stop):
    """Every other second a site starts or ends a flow, which must be answered by a decision."""
    noise, extra = random.Random(2), Flow("extra", "a", "k", Needs(MBPS), reserved=video().reserved)
    with ExitStack() as stack:
        outboxes = []
        for site in sites:
            outbox = Outbox(
                kafka, site, stack.enter_context(Spool.open(folder / site, site)), 10**8
            )
            sender = threading.Thread(target=outbox.run, args=(stop,))
            sender.start()
            stack.callback(sender.join)
            outboxes.append(outbox)
            for event in opening(site, time.time()):
                outbox.put(1, event)
        started = time.monotonic()
        for turn in range((WARM_UP_S + MEASURED_S + 30) * len(sites)):
            second, index = divmod(turn, len(sites))
            if stop.wait(started + turn / len(sites) - time.monotonic()):
                return
            at = time.time()
            orders = {
                0: [events.DemandDeclared(at, extra)],
                2: [events.DemandWithdrawn(at, "extra")],
            }
            for event in chain(one_second(second, at, noise), orders.get(second % 4, ())):
                outboxes[index].put(1, event)


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def many_sites(cluster, services):
    kafka, sites = cluster.kafka, [f"site-{n}" for n in range(SITES)]
    for site in sites:
        kafka.create_topics(site)
    worker = cluster.start(cluster.file_of(NETWORK), "--role", "processors")
    spawn = multiprocessing.get_context("spawn").Process
    pids = {"worker": worker.popen.pid}
    routers = [
        spawn(target=run_routers, args=(kafka.access, cluster.influx, half), daemon=True)
        for half in (sites[::2], sites[1::2])
    ]
    for number, process in enumerate(routers, 1):
        process.start()
        pids[f"routers {number}"] = process.pid
    pids |= {n: int((services.folder / f"{n}.pid").read_text()) for n in ("kafka", "influx")}
    stop, lags, used = threading.Event(), [], None
    agents = threading.Thread(target=simulate_agents, args=(kafka, cluster.folder, sites, stop))
    agents.start()
    decisions = {kafka.topics_of(site).decisions: 0 for site in sites}
    start = time.time() + WARM_UP_S
    with closing(Follower(kafka.access, decisions)) as follower:
        while time.time() < start + MEASURED_S:
            records, now = follower.poll(0.2), time.time()
            if now >= start:
                used = used or {name: cpu_seconds(pid) for name, pid in pids.items()}
                beats = (decode_beat(record.value) for record in records)
                rulings = (r for beat in beats if isinstance(beat, Rulings) for r in beat.rulings)
                decided = (events.decode(bytes(r.events[0])).at for r in rulings if r.events)
                lags += ((now - start, 1000 * (now - at)) for at in decided)
    cores = (f"{n} {(cpu_seconds(pid) - used[n]) / MEASURED_S:.2f}" for n, pid in pids.items())
    print(f"{SITES} sites of 20 switches. Cores used: {', '.join(cores)}")
    stop.set()
    agents.join()
    for process in routers:
        assert process.is_alive(), "a process of routers failed"
        process.kill()
    for third in range(3):
        part = [lag for when, lag in lags if int(3 * when / MEASURED_S) == third]
        p50, p99 = np.percentile(part, (50, 99))
        print(
            f"  third {third + 1}: {len(part)} decisions, lag median {p50:.0f} ms, p99 {p99:.0f} ms"
        )
    logged = kafka.topics_of(sites[0])
    for name, topic in (("state", logged.state), ("decisions", logged.decisions)):
        size = sum(len(record.value) for record in cluster.records(topic.topic))
        print(f"  a site's {name}: {size / (WARM_UP_S + MEASURED_S) / 1000:.1f} kB/s")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        services = OwnServices(Path(scratch))
        try:
            services.run("up")
            for part in (processors_rate, reading_to_rule, lambda c: many_sites(c, services)):
                cluster = Cluster(
                    Path(tempfile.mkdtemp(dir=scratch)), services.kafka, services.influx
                )
                try:
                    print(f"\nLoad average before: {os.getloadavg()[0]:.1f}")
                    part(cluster)
                finally:
                    cluster.close()
        finally:
            services.run("down")


if __name__ == "__main__":
    main()
