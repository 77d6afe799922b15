"""One site on Kafka and InfluxDB, as its operator meets it."""

import json
import signal
import time
from contextlib import closing
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.settings import StorageSettings
from stormroute.storage.folder import DataFolder
from stormroute.storage.kafka_records import Claim, Ruling, Rulings
from stormroute.storage.link_rows import imported
from stormroute.storage.series import BOTH_WAYS
from tests.cluster.rig import Cluster, eventually, radio, site_network, video
from tests.support.networks import MBPS, build_network
from tests.support.observer import Observer

SITE = "côte, nord"


def iso(at):
    return datetime.fromtimestamp(at, UTC).isoformat()


def stormy_minutes():
    storage = StorageSettings(snapshot_interval=30.0)
    observer = Observer(
        replace(build_network(["ab", "ac", "cb"], radios=["ab", "ac"], storage=storage), site=SITE)
    )
    observer.now = int(time.time()) // 5 * 5 - 600
    observer.start("camera", "ab", 12)
    observer.start("backup", "ab", 8, declared=False)
    for faded, clear in (("ab", "ac"), ("ac", "ab")) * 6:
        observer.radio(clear, 30)
        observer.radio(faded, 2)
        observer.wait(20)
    return observer


@pytest.fixture(scope="module")
def played(tmp_path_factory, kafka_address, influx_url):
    """A recorded storm, with bad records among its observations, and a restart halfway."""
    with closing(Cluster(tmp_path_factory.mktemp("played"), kafka_address, influx_url)) as cluster:
        observer = stormy_minutes()
        cluster.expected, cluster.file = observer.log, cluster.file_of(observer.network)
        kafka = cluster.kafka
        kafka.create_topics(SITE)
        observations = [events.encode(event) for event in observer.of(events.Observation)]
        half = len(observations) // 2
        bad = [b"\xff not json", events.encode(events.TimePassed(1)), b'{"type":"Later","at":1}']
        kafka.write(kafka.observations, b"nowhere", observations[0])
        for part, until in (
            (observations[:half] + bad, half),
            (observations[half:], len(observations)),
        ):
            kafka.confirm([kafka.send(kafka.observations, SITE.encode(), value) for value in part])
            process = cluster.start(cluster.file, "--role", "processors", "--role", "router")
            eventually(lambda until=until: len(cluster.logged(SITE, events.Observation)) >= until)
            polls = sum(event.switch == "b" for event in cluster.logged(SITE, events.Measured)) - 1
            with cluster.series(SITE) as series:
                eventually(lambda polls=polls: len(series.read_link("ab", "a")) >= polls)
            assert process.stop() == 0
        yield cluster


def test_the_same_observations_give_the_same_log_as_embedded(played):
    logged = played.log_of(SITE)
    assert list(map(events.encode, logged)) == list(map(events.encode, played.expected))
    assert sum(isinstance(event, events.RouteChosen) and event.reroute for event in logged) > 2


def test_what_cannot_be_used_is_set_aside_with_its_reason(played):
    letters = {letter["value"]: letter["reason"] for letter in played.dead_letters()}
    assert "unreadable" in letters["\\xff not json"]
    assert "'Later'" in letters['{"type":"Later","at":1}']
    assert "TimePassed is not an observation" in letters.values()
    assert "its key is not the name of a site" in letters.values()


def test_verify_reads_the_whole_log_or_a_range(played, stormroute):
    def verdict(*arguments):
        return json.loads(stormroute("verify", "--json", *arguments, env=played.environment).stdout)

    observations = [event.at for event in played.logged(SITE, events.Observation)]
    start, end = observations[-1] - 100, observations[-1] - 50
    assert verdict()["observations"] == len(observations)
    ranged = verdict("--site", SITE, "--from", iso(start), "--to", iso(end))
    assert ranged["observations"] == sum(start <= at < end for at in observations)
    assert ranged["difference"] is None and ranged["decisions"]
    late = stormroute("verify", "--from", iso(observations[-1] + 60), env=played.environment)
    assert late.returncode == 2 and "nothing to verify; widen" in late.stderr
    refused = stormroute("verify", "--site", "elsewhere", env=played.environment)
    assert refused.returncode == 2 and f"it has {SITE!r}" in refused.stderr


def test_the_series_can_be_rebuilt_in_either_store(played, stormroute, tmp_path):
    database = f"{played.influx.database} again"
    fresh = played.environment | {"STORMROUTE_INFLUX_DATABASE": database}
    assert stormroute("rebuild", env=fresh).stdout.startswith("Wrote")
    assert stormroute("rebuild", "--influx", "", "--data", tmp_path, env=fresh).returncode == 0
    with (
        played.series(SITE, database) as rebuilt,
        DataFolder.open(tmp_path, SITE, writable=False) as folder,
    ):
        rows = rebuilt.read_link("ab", "a")
        assert rows["capacity_bps"].min() == 2 * MBPS
        assert rows.tobytes() == folder.series.read_link("ab", "a").tobytes()
        assert rebuilt.read_reroutes() == folder.series.read_reroutes() != []


@pytest.mark.parametrize("influx", [[], ["--influx", ""]], ids=["with InfluxDB", "Kafka alone"])
def test_replay_takes_a_range_of_the_history(played, stormroute, influx):
    end = played.log_of(SITE)[-1].at
    window = ["--from", iso(end - 200), "--to", iso(end)]
    arguments = [played.file, "--policy", "renet-s,shortest", "--json", *window, *influx]
    result = stormroute("replay", *arguments, env=played.environment)
    policies = json.loads(result.stdout)["policies"]
    assert policies["renet-s"]["satisfaction"] > policies["shortest"]["satisfaction"]


def test_a_stale_routers_decisions_never_reach_the_switches(cluster, stormroute):
    service = cluster.start(cluster.file_of(site_network("ridge")), STORMROUTE_INFLUX="")
    switches = cluster.connect(service)
    service.says("this is now the router")
    stale = Core()
    stale.handle(events.Configured(1, site_network("ridge"), "renet-s"))
    *_, chosen = stale.handle(events.DemandDeclared(2, video(7)))
    late = Ruling(10**9, [msgspec.Raw(events.encode(chosen))], [0])
    for record in (Claim("router", "old", 1), Rulings("router", "old", -1, 10**9, [late])):
        topic = cluster.kafka.topics_of("ridge").decisions.topic
        cluster.kafka.write(topic, None, msgspec.json.encode(record))
    cluster.kafka.write(topic, None, b"scribble")
    for observation in (events.DemandDeclared(time.time(), video()), radio(2)):
        cluster.publish("ridge", observation)
    service.says("flow video 0 moves to ac > cb")
    answers = eventually(lambda: cluster.logged("ridge", events.RouteApplied))
    assert {answer.flow for answer in answers} == {"video 0"}
    assert [letter["value"] for letter in cluster.dead_letters()] == ["scribble"]

    service.popen.send_signal(signal.SIGHUP)
    eventually(lambda: len(cluster.logged("ridge", events.Configured)) == 2)
    assert not switches[0].closed.is_set()
    assert service.stop() == 0
    assert stormroute("verify", env=cluster.environment).stdout.startswith("No difference")
    with DataFolder.open(cluster.folder / "data0", "ridge", writable=False) as folder:
        assert [reroute.flow for reroute in folder.series.read_reroutes()] == ["video 0"]


def test_tabr_is_told_of_the_history_in_influxdb(cluster):
    at = time.time() - np.arange(600, 3 * 86400, 600)
    with cluster.series("ridge") as series:
        series.write_link("ab", BOTH_WAYS, imported(at, np.resize([0, 30e6, 30e6, 30e6], len(at))))
    cluster.start(cluster.file_of(site_network("ridge")), "--policy", "tabr").says("now the router")
    [known, *_] = eventually(lambda: cluster.logged("ridge", events.HistoryKnown))
    assert [(record.link, record.availability) for record in known.records] == 2 * [
        ("ab", pytest.approx(0.75, abs=0.01))
    ]


def test_influx_without_kafka_gets_the_embedded_logs_series(cluster):
    service = cluster.start(cluster.file_of(site_network("ridge")), STORMROUTE_KAFKA="")
    cluster.connect(service)
    with cluster.series("ridge") as series:
        eventually(lambda: len(series.read_link("ab", "a")) > 2)
        assert service.stop() == 0
        with DataFolder.open(cluster.folder / "data0", "ridge", writable=False) as folder:
            local = folder.series.read_link("ab", "a")
        assert series.read_link("ab", "a")["at"].tolist() == local["at"].tolist()
