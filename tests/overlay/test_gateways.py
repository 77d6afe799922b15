"""Real gateways on loopback."""

import os
import re
import shutil
import signal
import subprocess

import pytest

from stormroute.lab.sandbox import wait_until
from tests.support.gateways import LocalOverlay, udp
from tests.support.networks import build_network

PATIENT = {"wait_s": 2.0}
# The relay c comes first in the file, and is the cheaper way from a to b.
TRIANGLE = build_network([("ca", 500), ("cb", 500), ("ab", 30)], probe_interval=0.25)


@pytest.fixture(scope="module")
def overlay(tmp_path_factory):
    streams = {"copied": ("a", "b", {"protect": True, **PATIENT}), "plain": ("a", "b", PATIENT)}
    with LocalOverlay(tmp_path_factory.mktemp("overlay"), TRIANGLE, **streams) as running:
        running.start("c", "a", "b")
        for name in streams:
            running.wait_until_carrying(name)
        yield running


def assert_silent(receiver):
    receiver.settimeout(0.3)
    with pytest.raises(TimeoutError):
        receiver.recv(65535)


def test_datagrams_of_any_size_arrive_once_and_replies_go_back_to_the_sender(overlay):
    stream = overlay.streams["copied"]
    datagrams = [os.urandom(size) for size in (0, 0, 1, *[1316] * 60, 1472, 9000, 9000, 65_000)]
    with udp() as sender, udp(stream.deliver) as receiver:
        for datagram in datagrams:
            sender.sendto(datagram, stream.listen)
        arrived = [receiver.recvfrom(65535) for _ in datagrams]
        assert [data for data, _ in arrived] == datagrams
        receiver.sendto(b"thanks", arrived[0][1])
        assert sender.recvfrom(100) == (b"thanks", stream.listen)
        assert_silent(receiver)


def test_it_relays_nothing_for_a_stranger(overlay):
    stream = overlay.streams["plain"]
    with udp() as sender, udp(stream.deliver) as receiver, udp() as stranger:
        sender.sendto(b"hello", stream.listen)
        _, exit_address = receiver.recvfrom(100)
        stranger.sendto(b"not the receiver", exit_address)
        for junk in (b"", b"\x08\0\0\0", os.urandom(1400)):
            stranger.sendto(junk, overlay.addresses["b"])
        overlay.wait_for("b", "dropped .* of no known tunnel")
        for party in (sender, receiver, stranger):
            assert_silent(party)


def test_ffmpeg_decodes_every_frame_of_a_video_sent_through_it(overlay, tmp_path):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    stream, sent, received = overlay.streams["copied"], tmp_path / "sent.ts", tmp_path / "got.ts"
    ffmpeg = ["ffmpeg", "-nostdin", "-v", "error", "-xerror"]
    pattern = ["-f", "lavfi", "-i", "testsrc2=size=320x180:rate=25", "-t", "2"]
    subprocess.run([*ffmpeg, *pattern, "-c:v", "libx264", "-preset", "ultrafast", sent], check=True)
    url = f"udp://{stream.listen}?pkt_size=1316&localaddr=127.0.0.1"
    with udp(stream.deliver, timeout_s=1.5) as receiver, received.open("wb") as recording:
        send = [*ffmpeg, "-readrate", "4", "-i", sent, "-c", "copy", "-f", "mpegts", url]
        with subprocess.Popen(send) as sender:
            while True:
                try:
                    recording.write(receiver.recv(65535))
                except TimeoutError:
                    if sender.poll() is not None:
                        break

    def pictures(path):
        decoded = subprocess.run([*ffmpeg, "-i", path, "-f", "framemd5", "-"], capture_output=True)
        assert (decoded.returncode, decoded.stderr) == (0, b"")
        return re.findall(rb", ([0-9a-f]{32})$", decoded.stdout, re.MULTILINE)

    assert pictures(received) == pictures(sent) and len(pictures(sent)) == 50


def test_sighup_is_refused_and_does_no_harm(overlay):
    overlay.processes["a"].send_signal(signal.SIGHUP)
    overlay.wait_for("a", "reads it only at the start")
    overlay.wait_until_carrying("plain")


@pytest.mark.parametrize("end", ["a", "b"], ids=["entry", "exit"])
def test_a_conversation_goes_on_after_either_end_is_killed_and_started_again(overlay, end):
    stream = overlay.streams["copied"]
    with udp() as sender:
        with udp(stream.deliver) as receiver:
            sender.sendto(b"hello", stream.listen)
            _, exit_address = receiver.recvfrom(100)
        overlay.kill(end)
        overlay.start(end)
        overlay.wait_until_carrying("copied")
        with udp(stream.deliver) as receiver:
            receiver.connect(exit_address)
            for speaker, address, listener in (
                (sender, stream.listen, receiver),
                (receiver, exit_address, sender),
            ):
                for number in range(100):
                    speaker.sendto(b"%d" % number, address)
                assert [int(listener.recv(100)) for _ in range(100)] == list(range(100))


def test_streams_outlive_their_relay_and_leader_and_the_log_verifies(tmp_path, stormroute):
    with LocalOverlay(tmp_path, TRIANGLE, plain=("a", "b", {})) as overlay:
        overlay.start("c")
        overlay.start("a", "b")
        overlay.wait_until_carrying("plain")
        overlay.stop("c")

        def leaders():
            return {re.findall(r"gateway (\w) leads", overlay.log(name))[-1] for name in "ab"}

        assert wait_until(lambda: leaders() in ({"a"}, {"b"}), 20)
        overlay.wait_until_carrying("plain")
        overlay.stop("a")
    assert stormroute("verify", tmp_path / "a").stdout.startswith("No difference")
