from math import inf

from hypothesis import given
from hypothesis import strategies as st

from stormroute.overlay.edge import Edge
from stormroute.overlay.reorder import MOST_HELD_BYTES, Reorder
from stormroute.overlay.sockets import Outlet

WAIT_S = 10


def arrive(arrivals):
    """Takes (time, number) pairs. Gives each delivered number's time, and the count of lost."""
    delivered, now = [], 0
    reorder = Reorder(WAIT_S, lambda packet: delivered.append((int(packet), now)))
    for at, number in [*sorted(arrivals), (inf, None)]:
        while reorder.due_at < at:
            now = reorder.due_at
            reorder.expire(now)
        if number is not None:
            now = at
            reorder.add(now, number, b"%d" % number)
    return delivered, reorder.lost


@given(st.lists(st.lists(st.integers(0, WAIT_S), min_size=1, max_size=3), max_size=40))
def test_copies_that_are_no_later_than_the_wait_come_out_whole_once_and_in_order(delays):
    arrivals = [(n + delay, n) for n, copies in enumerate(delays) for delay in copies]
    delivered, lost = arrive(arrivals)
    assert ([number for number, _ in delivered], lost) == (list(range(len(delays))), 0)


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 30))))
def test_whatever_arrives_order_holds_and_nothing_waits_too_long(arrivals):
    delivered, _ = arrive(arrivals)
    numbers = [number for number, _ in delivered]
    assert numbers == sorted(set(numbers))
    for at, number in arrivals:
        assert any(n >= number and left_at <= at + WAIT_S for n, left_at in delivered)


def test_a_gap_is_waited_for_and_then_counted():
    delivered, lost = arrive([(0, 0), (1, 3), (2, 4), (20, 1), (21, 5)])
    assert (delivered, lost) == ([(0, 0), (3, 11), (4, 11), (5, 21)], 2)


def test_joining_late_is_no_loss_and_numbers_pass_32_bits():
    wrap = 2**32
    delivered, lost = arrive([(0, wrap), (1, wrap - 1), (12, wrap + 1), (13, wrap - 1)])
    assert (delivered, lost) == ([(wrap - 1, 10), (wrap, 10), (wrap + 1, 12)], 0)


def test_what_an_entry_sent_before_a_restart_comes_out_first():
    edge = Edge(Outlet(None, None), "video/return", "video", WAIT_S)
    before = edge.begin_run(b"before")
    before.add(0, 7, b"old")
    edge.begin_run(b"after").add(1, 0, b"new")
    before.expire(2 * WAIT_S)
    assert edge.outlet.waiting == [b"old", b"new"]


def test_it_gives_up_on_a_gap_rather_than_hold_too_much():
    delivered, packet = [], bytes(50_000)
    reorder = Reorder(WAIT_S, delivered.append)
    for count in range(1, 1000):
        reorder.add(0, 2 * count, packet)
        assert (count - len(delivered)) * len(packet) <= MOST_HELD_BYTES
    assert 0 < len(delivered) < count
