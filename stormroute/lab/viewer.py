"""An HLS player that chooses by throughput. It runs as a program: HOST PLAYLIST SECONDS.

It fetches real segments over one connection and keeps a playback clock, but decodes nothing.
"""

import json
import re
import sys
import time
from collections.abc import Sequence
from http.client import HTTPConnection, HTTPException
from itertools import pairwise
from statistics import harmonic_mean
from typing import NamedTuple

# In segments: how many it holds before it starts, and at most.
_TO_START, _MOST_AHEAD = 2, 4
# It takes the best rendition that needs at most this share of its last few segments' throughput.
_MARGIN, _REMEMBERED = 0.85, 3
_TIMEOUT_S = 5.0


class Rendition(NamedTuple):
    bps: int
    height: int
    segments: list[str]


class Fetched(NamedTuple):
    at_s: float
    height: int


def choose(renditions: Sequence[Rendition], throughputs_bps: Sequence[float]) -> Rendition:
    budget = _MARGIN * harmonic_mean(throughputs_bps[-_REMEMBERED:]) if throughputs_bps else 0
    return max((one for one in renditions if one.bps <= budget), default=min(renditions))


def play_times(fetched: Sequence[Fetched], segment_s: float) -> list[float]:
    """When each segment starts to show: after the one before it, or when it comes if later."""
    times: list[float] = []
    if len(fetched) >= _TO_START:
        for segment in fetched:
            turn = times[-1] + segment_s if times else fetched[_TO_START - 1].at_s
            times.append(max(turn, segment.at_s))
    return times


def score(fetched: Sequence[Fetched], segment_s: float, end_s: float) -> dict[str, float]:
    """Quality is the mean picture height from the first picture on. A stall counts as 0."""
    times = [at for at in play_times(fetched, segment_s) if at < end_s]
    if not times:
        return {"quality": 0.0, "stalls": 1, "stalled_s": end_s, "switches": 0}
    heights = [segment.height for segment in fetched[: len(times)]]
    shown = sum(h * min(segment_s, end_s - at) for h, at in zip(heights, times, strict=True))
    gaps = [after - (before + segment_s) for before, after in pairwise([*times, end_s])]
    stalls = [gap for gap in gaps if gap > 0]
    return {
        "quality": round(shown / (end_s - times[0]), 1),
        "stalls": len(stalls),
        "stalled_s": round(sum(stalls), 2),
        "switches": sum(before != after for before, after in pairwise(heights)),
    }


def watch(host: str, master: str, duration_s: float) -> dict[str, float]:
    server = HTTPConnection(host, timeout=_TIMEOUT_S)
    renditions, segment_s = _read_playlists(server, master)
    fetched: list[Fetched] = []
    throughputs: list[float] = []
    began = time.monotonic()
    while (asked_s := time.monotonic() - began) < duration_s:
        times = play_times(fetched, segment_s)
        if times and (early_s := times[-1] - (_MOST_AHEAD - 2) * segment_s - asked_s) > 0:
            time.sleep(early_s)
            continue
        rendition = choose(renditions, throughputs)
        try:
            size = len(_get(server, rendition.segments[len(fetched)]))
        except (OSError, HTTPException):
            server.close()
            throughputs.clear()
            time.sleep(segment_s / 4)
            continue
        fetched.append(Fetched(time.monotonic() - began, rendition.height))
        throughputs.append(8 * size / (fetched[-1].at_s - asked_s))
    return score(fetched, segment_s, duration_s)


def _read_playlists(server: HTTPConnection, master: str) -> tuple[list[Rendition], float]:
    listed = re.findall(
        r"BANDWIDTH=(\d+),RESOLUTION=\d+x(\d+)\n(.+)", _get(server, master).decode()
    )
    renditions = []
    for bps, height, name in listed:
        segments = re.findall(r"#EXTINF:([\d.]+),\n(.+)", _get(server, name).decode())
        renditions.append(Rendition(int(bps), int(height), [path for _, path in segments]))
    return renditions, float(segments[0][0])


def _get(server: HTTPConnection, path: str) -> bytes:
    server.request("GET", f"/{path}")
    response = server.getresponse()
    body = response.read()
    if response.status != 200:
        sys.exit(f"{path}: {response.status} {response.reason}")
    return body


if __name__ == "__main__":
    print(json.dumps(watch(sys.argv[1], sys.argv[2], float(sys.argv[3]))))
