"""Three sites under load, while each part is killed in turn."""

import itertools
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np

from stormroute.model import events
from stormroute.service.verify import verify
from stormroute.storage.kafka_log import KafkaLog
from stormroute.storage.kafka_records import Claim, Rulings, decode_beat, stamp_of
from stormroute.storage.series import LinkPoint, points_of
from tests.cluster.rig import eventually, radio, site_network, video

SITES = ("ridge", "valley", "coast")
STANDBY_S = 15


@contextmanager
def storm(cluster):
    """Each site's radio fades and clears, and a second flow comes and goes."""
    stop = threading.Event()

    def blow():
        for beat in range(1000):
            for site in SITES:
                cluster.kafka.send(topic, site.encode(), events.encode(gust(beat))).wait(120)
            if stop.wait(0.3):
                return

    def gust(beat):
        match beat % 4:
            case 0:
                return events.DemandDeclared(time.time(), video(1))
            case 2:
                return events.DemandWithdrawn(time.time(), video(1).id)
        return radio(30 if beat % 8 < 4 else 2)

    topic = cluster.kafka.observations
    with ThreadPoolExecutor(1) as pool:
        blowing = pool.submit(blow)
        try:
            yield
        finally:
            stop.set()
        blowing.result()


def seconds_until_steering(cluster, *sites, since=None):
    """Until switches have taken a decision that answers something later than `since`."""
    since = since or time.time()

    def first(site):
        applied = cluster.logged(site, events.RouteApplied)
        return next((event.at for event in applied if event.decided_at > since), None)

    return max(eventually(lambda site=site: first(site)) for site in sites) - since


def test_no_single_failure_loses_an_event_or_stops_the_decisions(own_cluster, own_services):
    cluster = own_cluster
    files = [cluster.file_of(site_network(site)) for site in SITES]
    workers = [cluster.start(files[0], "--role", "processors") for _ in range(2)]
    router, agent = (cluster.start(files[0], "--role", role) for role in ("router", "agent"))
    others = [cluster.start(file, "--role", "agent,router") for file in files[1:]]
    router.says("this is now the router")
    switches = cluster.connect(agent)
    spare_router, spare_agent = (cluster.start(files[0], "--role", r) for r in ("router", "agent"))
    for other in others:
        cluster.connect(other)
    for spare in (spare_router, spare_agent):
        spare.says("standing by")
    assert "listening" not in spare_agent.log
    for site in SITES:
        cluster.publish(site, events.DemandDeclared(time.time(), video()))

    took = {}
    with storm(cluster):
        seconds_until_steering(cluster, *SITES)

        max(workers, key=lambda worker: worker.log.count("processing site")).stop(signal.SIGKILL)
        took["worker"] = seconds_until_steering(cluster, *SITES)

        router.popen.send_signal(signal.SIGSTOP)
        took["paused router"] = seconds_until_steering(cluster, "ridge")
        router.popen.send_signal(signal.SIGCONT)
        router.says("standing by")

        spare_router.stop(signal.SIGKILL)
        took["router"] = seconds_until_steering(cluster, "ridge")

        agent.stop(signal.SIGKILL)
        killed_at = time.time()
        assert cluster.connect(spare_agent)[0].generation > switches[0].generation
        took["agent"] = seconds_until_steering(cluster, "ridge", since=killed_at)

        own_services.kill("kafka")
        cut_at = time.time()
        spare_agent.says("spools its observations")
        own_services.run("up")
        seconds_until_steering(cluster, *SITES)

        own_services.kill("influx")
        router.says("Cannot reach InfluxDB")
        seconds_until_steering(cluster, *SITES)
        own_services.run("up")

    print(took)
    assert max(took.values()) < STANDBY_S, took
    acknowledged = cluster.records(cluster.kafka.observations, 4)
    for site in SITES:
        no_event_is_lost(cluster, site, acknowledged)
        each_decision_is_applied_once_and_in_order(cluster, site)
        the_series_has_no_hole(cluster, site)
        with closing(KafkaLog(cluster.kafka, site)) as kept:
            verdict = verify(kept)
        assert verdict.difference is None and verdict.decisions > 10
        ticks = [event.at for event in cluster.logged(site, events.Tick) if event.at > cut_at]
        assert max(np.diff([cut_at, *ticks])) < 4, "what was observed in the outage was spooled"
        assert any(event.late for event in cluster.logged(site, events.Delayed))
    assert cluster.dead_letters() == []
    assert holders_of(cluster, "ridge", "router") >= 3
    assert not re.search("standing by", "".join(other.log for other in others))


def no_event_is_lost(cluster, site, records):
    once = {stamp_key(r): events.decode(r.value) for r in records if r.key == site.encode()}

    def logged():
        observations = cluster.logged(site, events.Observation)
        return [event for event in observations if not isinstance(event, events.Delayed)]

    eventually(lambda: len(logged()) >= len(once))
    assert logged()[: len(once)] == list(once.values())


def stamp_key(record):
    stamp = stamp_of(record.headers)
    return (stamp.epoch, stamp.number) if stamp else record.offset


def each_decision_is_applied_once_and_in_order(cluster, site):
    log = cluster.log_of(site)
    for flow in (video(0).id, video(1).id):
        chosen = [e.at for e in log if isinstance(e, events.RouteChosen) and e.flow.id == flow]
        answers = [e for e in log if isinstance(e, events.RouteApplied) and e.flow == flow]
        remaining = iter(chosen)
        assert answers and all(answer.decided_at in remaining for answer in answers)


def the_series_has_no_hole(cluster, site):
    points = [point for point in points_of(cluster.log_of(site)) if isinstance(point, LinkPoint)]
    times = {p.at for p in points if (p.sample.link, p.sample.origin) == ("ab", "a")}
    assert len(times) > 50
    with cluster.series(site) as series:
        eventually(lambda: times <= set(series.read_link("ab", "a")["at"]))


def holders_of(cluster, site, role):
    beats = [
        decode_beat(r.value) for r in cluster.records(cluster.kafka.topics_of(site).decisions.topic)
    ]
    writers = (b.by for b in beats if isinstance(b, Claim | Rulings) and b.role == role)
    return len(list(itertools.groupby(writers)))
