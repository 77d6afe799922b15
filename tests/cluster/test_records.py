"""Readers shrug off repeats, gaps and stale writers, with no broker involved."""

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stormroute.model import events
from stormroute.service.cluster.processing import SiteProcessing, UnusableError
from stormroute.storage.kafka_records import (
    Claim,
    DecisionCursor,
    Release,
    Ruling,
    Rulings,
    Stamp,
    StateCursor,
    Step,
    Steps,
)
from tests.support.networks import triangle
from tests.support.observer import Observer


@given(st.lists(st.tuples(st.integers(-1, 8), st.integers(1, 4))))
def test_any_mix_of_records_gives_each_step_once_and_in_order(writes):
    cursor, taken = StateCursor(), []
    for offset, (after, count) in enumerate([*writes, (-1, 13)]):
        steps = [Step(source, []) for source in range(after + 1, after + count + 1)]
        record = msgspec.json.encode(Steps(after, after + count, steps))
        taken += (step.source for step in cursor.take(offset, record))
    assert taken == list(range(13))


def test_only_the_holders_rulings_count():
    def rulings(by, source):
        return Rulings("router", by, source - 1, source, [Ruling(source)])

    records = [
        (rulings("first", 0), False),
        (Claim("router", "first", 10), False),
        (rulings("first", 0), True),
        (Claim("router", "second", 11), False),
        (Claim("router", "third", 11), False),
        (Claim("agent", "first", 12), False),
        (Release("router", "first"), False),
        (rulings("first", 1), False),
        (rulings("third", 1), False),
        (rulings("second", 1), True),
        (Release("router", "second"), False),
        (rulings("second", 2), False),
    ]
    cursor = DecisionCursor()
    for offset, (record, counts) in enumerate(records):
        assert bool(cursor.take(offset, record)) == counts, record


def admitted(*stamps):
    site = SiteProcessing("state", 0)
    for offset, stamp in enumerate(stamps):
        site.handle(offset, events.encode(events.Tick(offset)), stamp)
    return [(step.stamp.epoch, step.stamp.number) for step in site.steps]


def test_a_batch_that_is_sent_again_is_taken_once_and_in_order():
    with_a_hole = [Stamp(1, 0, leads=True), Stamp(1, 2)]
    again = [Stamp(1, 0, leads=True), Stamp(1, 1), Stamp(1, 2)]
    assert admitted(*with_a_hole, *again, Stamp(2, 0)) == [(1, 0), (1, 1), (1, 2), (2, 0)]


def test_a_site_goes_on_if_the_brokers_lost_what_they_had_acknowledged():
    assert admitted(Stamp(1, 0), Stamp(1, 7, leads=True)) == [(1, 0), (1, 7)]


def test_a_replaced_agent_is_not_believed():
    with pytest.raises(UnusableError, match="replaced"):
        admitted(Stamp(1, 0), Stamp(2, 0), Stamp(1, 1))


def test_a_worker_that_recalls_the_log_goes_on_as_the_first_would():
    observer = Observer(triangle())
    observer.start("camera", "ab", 12)
    observer.wait(10)
    observer.radio("ab", 2)
    observer.wait(10)
    first, feed = SiteProcessing("state", 0), []
    for number, observation in enumerate(observer.of(events.Observation)):
        feed.append((number, events.encode(observation), Stamp(1, number, late=10 < number < 40)))
        first.handle(*feed[-1])
    for cut in (1, 20, 45):
        second = SiteProcessing("state", 0)
        for step in first.steps[:cut]:
            second.recall(step)
        for record in feed[cut - 1 :]:
            second.handle(*record)
        assert second.steps == first.steps[cut:]
