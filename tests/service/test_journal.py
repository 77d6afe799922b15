import resource
import signal
from contextlib import contextmanager

import pytest

from stormroute.model import events
from stormroute.model.settings import StorageSettings
from stormroute.service import journal as journal_module
from stormroute.service.journal import Journal
from stormroute.service.verify import verify
from stormroute.storage.folder import DataFolder
from stormroute.storage.log import Snapshot
from tests.support.networks import triangle
from tests.support.observer import Observer


@pytest.fixture
def folder(tmp_path):
    with DataFolder.open(tmp_path, "test", writable=True) as opened:
        yield opened


@pytest.fixture(scope="module")
def storm():
    site = Observer(triangle(storage=StorageSettings(log_retention=30.0)))
    site.see(events.HostSeen, "02:00:00:00:00:01", "a", 1)
    site.start("f", "ab", 12)
    for faded, clear in [("ab", "ac"), ("ac", "ab")] * 3:
        site.wait(20)
        site.radio(clear, 30)
        site.radio(faded, 3)
    return site


def feed(journal, observations):
    for observation in observations:
        for event in journal.record(observation):
            journal.intent.apply(event)


def logged(folder):
    return [event for _, event in folder.log.read()]


@contextmanager
def disk_that_takes_nothing():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_restarts_with_and_without_snapshots_leave_the_same_log(folder, storm):
    observations = storm.of(events.Observation)
    for number, start in enumerate(range(0, len(observations), 50)):
        journal = Journal(folder.log, folder.series)
        assert journal.fresh == (start == 0)
        feed(journal, observations[start : start + 50])
        if number % 2:
            journal.snapshot()
    assert logged(folder) == storm.log
    intent = Journal(folder.log, folder.series).intent
    assert intent.routes["a"]["f"] == storm.of(events.RouteChosen)[-1]
    assert list(intent.hosts) == ["02:00:00:00:00:01"]
    assert len(folder.series.read_reroutes()) == len(storm.moves()) == 6


def test_a_pruned_log_still_verifies(folder, storm):
    journal = Journal(folder.log, folder.series)
    for observation in storm.of(events.Observation):
        feed(journal, [observation])
        if isinstance(observation, events.Tick) and observation.at % 25 == 0:
            journal.snapshot()
    while not journal.prune():
        pass
    assert 60 < logged(folder)[0].at <= 90
    verdict = verify(folder.log)
    assert (verdict.difference, verdict.decisions) == (None, 3)


def test_a_snapshot_from_another_version_means_a_fresh_start(folder, storm):
    journal = Journal(folder.log, folder.series)
    feed(journal, storm.of(events.Observation))
    other = b'{"orders": {"drained": ["cb"]}, "core": "in another layout"}'
    folder.log.save_snapshot(Snapshot(len(storm.log), 120.0, other))
    feed(journal, [events.PinSet(120.0, "f", ("ab",))])
    journal = Journal(folder.log, folder.series)
    feed(journal, [events.Configured(121.0, storm.network, "renet-s", journal.fresh)])
    assert journal.fresh and not journal.intent.routes
    assert journal.orders.restated(0) == [
        events.DrainSet(0, "cb", True),
        events.PinSet(0, "f", ("ab",)),
    ]
    assert verify(folder.log).difference is None


@pytest.mark.parametrize("backlog", [10_000, 40], ids=["brief", "past the backlog"])
def test_routing_goes_on_while_the_disk_is_full(folder, storm, monkeypatch, backlog):
    monkeypatch.setattr(journal_module, "_LARGEST_BACKLOG", backlog)
    observations = storm.of(events.Observation)
    journal = Journal(folder.log, folder.series)
    feed(journal, observations[:50])
    with disk_that_takes_nothing():
        feed(journal, observations[50:200])
    assert logged(folder)[-1].at < 25 < journal.intent.routes["a"]["f"].at
    feed(journal, observations[200:])
    assert (logged(folder) == storm.log) == (backlog > 40)
    assert verify(folder.log).difference is None
    assert Journal(folder.log, folder.series).intent == journal.intent


@pytest.mark.parametrize("backlog", [10_000, 40], ids=["brief", "past the backlog"])
def test_a_full_disk_does_not_make_each_observation_dearer(folder, storm, monkeypatch, backlog):
    monkeypatch.setattr(journal_module, "_LARGEST_BACKLOG", backlog)
    offered = []

    class CountingLog:
        latest_snapshot, read = folder.log.latest_snapshot, folder.log.read

        def append(self, batch):
            offered.extend(batch)
            return folder.log.append(batch)

    journal = Journal(CountingLog(), folder.series)
    with disk_that_takes_nothing():
        feed(journal, storm.of(events.Observation))
    assert len(offered) < 5 * len(storm.log)
    snapshots = [event for event in offered if isinstance(event, events.Resumed)]
    assert len(snapshots) <= len(storm.of(events.Tick))
