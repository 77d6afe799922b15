"""What every event log must do."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from stormroute.model.events import RadioRead, Reason, RouteReleased, Tick, TimePassed
from stormroute.storage.log import Snapshot

NO_LIMIT = 10**12
MIXED = [
    RadioRead(1.0, "côte'; --", tx_bps=2**40, rsl_dbm=-61.5),
    TimePassed(2.0),
    RouteReleased(3.0, "camera", Reason("flow-ended", "idle")),
    Tick(4.0),
]


def positions(log, *after, **filters):
    return [position for position, _ in log.read(*after, **filters)]


def fill(log, snapshots_at):
    """Thirty events, each at the time of its position."""
    for second in range(1, 31):
        position = log.append([Tick(second)])
        if second in snapshots_at:
            log.save_snapshot(Snapshot(position, second, b"state %d" % second))


def prune(log, before, max_bytes=NO_LIMIT):
    while not log.prune(before, max_bytes):
        pass


def test_a_new_log_is_empty(log):
    assert list(log.read()) == []
    assert log.first_position() is None
    assert log.append([]) == 0
    assert log.latest_snapshot() is log.oldest_snapshot() is log.snapshot_before(9) is None


def test_events_come_back_in_order_from_position_one(log):
    assert log.append(MIXED[:3]) == 3
    assert log.append([]) == 3
    assert log.append(MIXED[3:]) == 4
    assert list(log.read()) == list(enumerate(MIXED, 1))
    assert positions(log, 2) == [3, 4]
    assert positions(log, 4) == positions(log, 99) == []


def test_reads_filter_by_stream_and_time(log):
    log.append(MIXED)
    assert positions(log, streams=["observations"]) == [1, 4]
    assert positions(log, streams=["state", "decisions"]) == [2, 3]
    assert positions(log, streams=[]) == []
    assert positions(log, since=2, until=4) == [2, 3]
    assert positions(log, 2, since=2) == [3, 4]
    assert positions(log, until=1) == []


def test_a_clock_step_changes_neither_order_nor_filtering(log):
    log.append([Tick(at) for at in (10, 11, 3, 4, 12)])
    assert [event.at for _, event in log.read()] == [10, 11, 3, 4, 12]
    assert positions(log, since=10) == [1, 2, 5]


def test_a_long_read_ends_where_the_log_ended_when_it_began(log):
    log.append([Tick(at) for at in range(1234)])
    seen = []
    for position, event in log.read():
        seen.append(event.at)
        if position % 400 == 0:
            log.append([Tick(-1)])
    assert seen == list(range(1234))


def test_batches_from_many_threads_stay_whole(log):
    with ThreadPoolExecutor(4) as pool:
        ends = list(pool.map(lambda at: log.append([Tick(at)] * 5), range(100)))
    events = dict(log.read())
    for at, end in enumerate(ends):
        assert [events[position] for position in range(end - 4, end + 1)] == [Tick(at)] * 5


def test_snapshots_are_found_by_age_and_time(log):
    fill(log, snapshots_at=(10, 20, 25))
    assert log.oldest_snapshot() == Snapshot(10, 10, b"state 10")
    assert log.latest_snapshot() == Snapshot(25, 25, b"state 25")
    assert [log.snapshot_before(at).position for at in (10, 19.9, 20, 99)] == [10, 10, 20, 25]
    assert log.snapshot_before(9.9) is None


def test_pruning_cuts_at_the_last_snapshot_that_is_old_enough(log):
    fill(log, snapshots_at=(5, 10, 20))
    prune(log, before=17)
    assert log.oldest_snapshot().position == 10
    assert log.first_position() == 11
    assert positions(log) == list(range(11, 31))


def test_pruning_keeps_all_that_follows_the_latest_snapshot(log):
    fill(log, snapshots_at=(10, 20))
    prune(log, before=1e9, max_bytes=1)
    assert log.oldest_snapshot().position == 20
    assert positions(log) == list(range(21, 31))


def test_nothing_is_pruned_without_a_snapshot(log):
    fill(log, snapshots_at=())
    prune(log, before=1e9, max_bytes=1)
    assert log.first_position() == 1


def test_positions_are_not_reused_after_pruning_everything_and_reopening(open_log):
    with closing(open_log()) as log:
        fill(log, snapshots_at=(30,))
        prune(log, before=1e9)
        assert log.first_position() is None
    with closing(open_log()) as log:
        assert log.latest_snapshot() == Snapshot(30, 30, b"state 30")
        assert log.append([Tick(31)]) == 31
        assert list(log.read()) == [(31, Tick(31))]
