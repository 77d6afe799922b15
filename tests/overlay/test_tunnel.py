import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.vxlan import VXLAN

from stormroute.overlay.tunnel import DATA, PREFIX
from tests.overlay.wire import end, join, joined, take


def frame_of(tunnel, body=b"picture"):
    tunnel.send(DATA, body)
    return take(tunnel)[-1]


def passes(sender, receiver):
    return receiver.open(frame_of(sender)) == (DATA, b"picture")


def test_a_frame_is_vxlan_and_does_not_show_its_body():
    a, b = joined()
    frame = frame_of(a)
    parsed = VXLAN(frame)
    assert parsed.flags.Instance and parsed.payload.type == 0x88B5
    assert parsed.vni == VXLAN(frame_of(b)).vni and frame.startswith(b.inward_prefix)
    assert b"picture" not in frame and passes(a, b) and passes(b, a)


@pytest.mark.parametrize("other", [{"key": bytes(32)}, {"link": "another"}])
def test_another_key_or_link_gets_no_answer(other):
    a, b = end("a", "b", **other), end("b", "a")
    a.greet()
    b.open(take(a)[0])
    assert not take(b) and not b.far_session and b.false_hellos == 1


def test_a_hello_is_a_sign_of_life_only_the_first_time():
    a, b = end("a", "b"), end("b", "a")
    hellos = join(a, b)
    heard = b.received_bytes
    for hello in hellos:
        b.open(hello)
    assert b.received_bytes == heard > 0


def test_nothing_is_sent_before_the_far_end_is_known():
    a = end("a", "b")
    a.send(DATA, b"picture")
    assert not take(a)


def test_frames_for_an_earlier_session_raise_no_alarm_but_later_replays_do():
    a, _ = joined()
    stale, b = frame_of(a), end("b", "a")
    b.open(stale)
    join(b, a)
    b.open(frame := frame_of(a))
    assert b.refused == 0
    assert not b.open(stale)[0] and not b.open(frame)[0] and b.refused == 2


def test_a_frame_that_is_changed_cut_short_or_sent_back_is_refused():
    a, b = joined()
    frame = frame_of(a)
    for at in range(PREFIX, len(frame)):
        assert not b.open(frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :])[0]
        assert not b.open(frame[:at])[0]
    assert not a.open(frame)[0]
    assert b.open(frame)[0] == DATA


@given(st.lists(st.integers(0, 19), max_size=60))
def test_each_frame_is_good_once_in_any_order(order):
    a, b = joined()
    frames = [frame_of(a) for _ in range(20)]
    assert [n for n in order if b.open(frames[n])[0]] == list(dict.fromkeys(order))


def test_a_lossy_link_is_not_remembered_for_ever():
    a, b = joined()
    frames = [frame_of(a) for _ in range(20_000)]
    assert all(b.open(frame)[0] for frame in frames[9::10])
    assert not b.open(frames[0])[0] and b.open(frames[-2])[0]


@pytest.mark.parametrize("restarted", ["sender", "receiver"])
def test_after_a_restart_the_ends_join_again_and_a_recording_is_worthless(restarted):
    a, b = end("a", "b"), end("b", "a")
    recording = [*join(a, b), frame_of(a)]
    if restarted == "sender":
        join(a := end("a", "b"), b)
    else:
        b = end("b", "a")
        assert not any(b.open(frame)[0] for frame in recording) and not b.far_session
        join(b, a)
    assert not any(b.open(frame)[0] for frame in recording)
    assert passes(a, b) and passes(b, a)
