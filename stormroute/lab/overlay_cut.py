"""A stream across an overlay whose primary path is silently cut, with copies and without."""

import json
import sys
import time
from collections.abc import Callable

from stormroute.lab import datagrams
from stormroute.lab.experiment import LabExperiment, Outcome, Tell
from stormroute.lab.gateways import Gateways
from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import Process, Sandbox
from stormroute.model.network import Link, Network, Port, Switch
from stormroute.model.overlay import Address, Stream, default_return_bps
from stormroute.model.settings import Settings

PACKETS, PER_SECOND = 6000, 1000
STREAM = "stream"

_LINE_BPS = 50_000_000
_PROBE_INTERVAL_S = 0.25
_LISTEN, _DELIVER = Address(datagrams.HOST, 5004), Address(datagrams.HOST, 6004)
_WAIT_S = 0.5


def triangle(capacity_bps: int) -> Network:
    links = [
        Link(f"{near}-{far}", (Port(near, number), Port(far, number)), capacity_bps)
        for number, (near, far) in enumerate(
            (("entry", "exit"), ("entry", "relay"), ("relay", "exit")), 1
        )
    ]
    return Network(
        "overlay",
        {name: Switch(name, dpid) for dpid, name in enumerate(("entry", "relay", "exit"), 1)},
        {link.name: link for link in links},
        settings=Settings(probe_interval=_PROBE_INTERVAL_S),
    )


def stream_of(protect: bool) -> dict[str, Stream]:
    bps = PER_SECOND * datagrams.DATAGRAM_BYTES * 8
    stream = Stream(
        "entry", _LISTEN, "exit", _DELIVER, bps, default_return_bps(bps), protect, _WAIT_S
    )
    return {STREAM: stream}


def carry(gateways: Gateways, count: int, midway: Callable[[], None]) -> dict[str, int]:
    """Sends the stream, and returns the receiving application's tally."""
    program = (sys.executable, "-m", datagrams.__name__)
    receiver = gateways.sites["exit"].spawn(*program, "receive", _DELIVER.port, count)
    _expect(receiver, b"listening")
    sender = gateways.sites["entry"].spawn(*program, "send", _LISTEN.port, count, PER_SECOND)
    _expect(sender, b"under way")
    midway()
    if sender.poll() is not None:
        raise LabError("The stream ended before the lab could act. Try a less busy machine.")
    sender.wait()
    time.sleep(2 * _WAIT_S)
    gateways.check_running()
    receiver.terminate()
    tally: dict[str, int] = json.loads(_expect(receiver, b"{"))
    return tally


def _expect(process: Process, start: bytes) -> bytes:
    assert process.stdout
    line: bytes = process.stdout.readline()
    if not line.startswith(start):
        said = (line + process.stdout.read()).decode(errors="replace")
        raise LabError(f"An end of the stream failed: {said}")
    return line


def _cut(protect: bool, tell: Tell) -> dict[str, int]:
    with Sandbox() as sandbox:
        gateways = Gateways(sandbox, triangle(_LINE_BPS), stream_of(protect))
        gateways.start()
        primary = gateways.route(STREAM).paths[0].links
        tell(f"its primary path is {' > '.join(primary)}, and {primary[-1]} will be cut")
        return carry(gateways, PACKETS, lambda: gateways.set_capacity(primary[-1], 0))


def _run(tell: Tell) -> Outcome:
    tallies = {}
    for name, protect in (("duplicated", True), ("unprotected", False)):
        tell(f"starting three gateways for the {name} stream")
        tallies[name] = _cut(protect, tell)
    rows = [[name, *(f"{n:,}" for n in tally.values())] for name, tally in tallies.items()]
    remark = "Each figure is the receiving application's count of packets."
    return Outcome(tallies, [["stream", *tallies["duplicated"]], *rows], [remark])


EXPERIMENT = LabExperiment(
    "overlay-cut",
    "A stream across an overlay while its primary path is cut (in the lab)",
    f"Three gateways form a triangle and probe every {_PROBE_INTERVAL_S} s. A third of the way "
    f"through {PACKETS:,} packets, the primary path starts to drop everything, silently.",
    _run,
)
