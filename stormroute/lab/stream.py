"""One flow of real traffic: iperf3 over TCP, counted at the receiver.

TCP with Cubic, because flows that meet then share a link about evenly, and because it fills a
faded link's queue, which is what delay probes look for. The kernel paces the sender, since
iperf3's own limit is an average and would let it catch up after a fade.
"""

import math
import os
import re
import subprocess
import time
from bisect import bisect_left
from contextlib import suppress

from stormroute.lab.fabric import LabHost
from stormroute.lab.sandbox import Process

# Capacities and switch counters count whole frames, so rates here do too.
FRAME_BITS_PER_PAYLOAD_BIT = 1514 / 1448
REPORT_INTERVAL_S = 0.25
RETRY_S = 0.25
# TCP waits twice as long after each loss, so a connection would outlast an outage by as much
# again. A new one finds the link as soon as it is back.
STALLED_S = 3.0
LONGEST_TEST_S = 86400
# An interval's line. The totals at the end have a word after the rate.
REPORT = re.compile(rb"([\d.]+)-([\d.]+) +sec .* ([\d.]+) Kbits/sec *$")


class Stream:
    """Sends at most `rate_bps` from the first `poll` until `stop`, for `duration_s` at most.

    Call `poll` often: it reads the receiver's reports, and connects again after a failure.
    `samples` holds (`time.monotonic()`, bits received so far) at the end of each report.
    `error` is iperf3's last complaint.
    """

    def __init__(
        self, source: LabHost, destination: LabHost, port: int, rate_bps: float, duration_s: float
    ) -> None:
        self.samples: list[tuple[float, float]] = []
        self.error = ""
        self._source = source
        self._destination = destination
        self._port = port
        self._payload_bps = max(8, round(rate_bps / FRAME_BITS_PER_PAYLOAD_BIT))
        # A very slow flow is silent between its frames.
        self._patience_s = STALLED_S + 4 * 1514 * 8 / rate_bps
        self._test_s = min(math.ceil(duration_s) + 5, LONGEST_TEST_S)
        self._receiver: Process | None = None
        self._sender: Process | None = None
        self._unread = b""
        self._retry_at = self._heard_at = 0.0
        self._connected_at: float | None = None

    @property
    def received_bits(self) -> float:
        return self.samples[-1][1] if self.samples else 0.0

    def received_by(self, at: float) -> float:
        """The bits that had arrived at a moment, taking the rate within a report to be even."""
        after = bisect_left(self.samples, (at,))
        if after == len(self.samples):
            return self.received_bits
        if after == 0:
            return 0.0
        (start, before), (end, total) = self.samples[after - 1 : after + 1]
        return before + (total - before) * (at - start) / (end - start)

    def time_to_receive(self, bits: float) -> float | None:
        """The moment by which so many bits had arrived, if they have."""
        if self.received_bits < bits:
            return None
        after = bisect_left(self.samples, bits, lo=1, key=lambda sample: sample[1])
        (start, before), (end, total) = self.samples[after - 1 : after + 1]
        return start + (end - start) * (bits - before) / (total - before)

    def poll(self) -> None:
        now = time.monotonic()
        if self._receiver is None:
            if now >= self._retry_at:
                self._listen()
            return
        if self._read() and self._sender is None:  # its first words are that it listens
            self._send()
        ended = any(one and one.poll() is not None for one in (self._receiver, self._sender))
        if ended or now - self._heard_at > self._patience_s:
            self.stop()
            self._retry_at = now + RETRY_S

    def stop(self) -> None:
        """Ends both processes from here, so that no goodbye has to cross a dead link."""
        if self._sender and self._sender.poll():
            self.error = _output(self._sender).decode(errors="replace").strip().split("\n")[-1]
        if self._receiver:
            self._receiver.terminate()  # it reports the interval that it is in
            with suppress(subprocess.TimeoutExpired):
                self._receiver.wait(0.2)
            self._read()
        for process in (self._sender, self._receiver):
            if process and process.stdout:
                process.kill()
                process.wait()
                process.stdout.close()
        self._receiver = self._sender = None

    def _listen(self) -> None:
        self._unread = b""
        self._connected_at = None
        self._heard_at = time.monotonic()
        self._receiver = self._destination.spawn(
            *("iperf3", "--server", "--one-off", "--version4", "--port", self._port),
            *("--interval", REPORT_INTERVAL_S, "--format", "k", "--forceflush"),
        )

    def _send(self) -> None:
        self._sender = self._source.spawn(
            *("iperf3", "--client", self._destination.ip, "--port", self._port, "--interval", 0),
            *("--congestion", "cubic", "--fq-rate", self._payload_bps, "--time", self._test_s),
            *("--length", "16K"),
        )

    def _read(self) -> bool:
        """Takes in what the receiver has printed, and tells whether there was anything."""
        assert self._receiver
        *lines, self._unread = (self._unread + _output(self._receiver)).split(b"\n")
        for line in lines:
            if report := REPORT.search(line):
                self._count(*map(float, report.groups()))
            else:
                self._heard_at = time.monotonic()
        return bool(lines)

    def _count(self, start_s: float, end_s: float, kilobits_per_s: float) -> None:
        if self._connected_at is None:
            self._connected_at = max(
                time.monotonic() - end_s, self.samples[-1][0] if self.samples else 0.0
            )
            self.samples.append((self._connected_at, self.received_bits))
        bits = kilobits_per_s * 1000 * (end_s - start_s) * FRAME_BITS_PER_PAYLOAD_BIT
        self.samples.append((self._connected_at + end_s, self.received_bits + bits))
        if bits > 0:
            self._heard_at = time.monotonic()


def _output(process: Process) -> bytes:
    """What a process has printed since the last call, without waiting for more."""
    assert process.stdout
    os.set_blocking(process.stdout.fileno(), False)
    return process.stdout.read() or b""
