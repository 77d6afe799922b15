"""Finds the times at which several links faded at once."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stormroute.analysis.fades import Fades
from stormroute.analysis.findings import Storm, moment
from stormroute.analysis.timeline import HOUR_S, Spans

_LULL_S = HOUR_S


def links_for_a_storm(fading_links: int) -> int:
    """Three at once: fewer in a small network, and more in one where three is chance."""
    return max(1, min(3, math.ceil(fading_links / 4)), math.ceil(fading_links / 20))


def find_storms(fades: Mapping[str, Fades]) -> list[Storm]:
    """In time order."""
    names = [name for name, one in fades.items() if len(one.depths)]
    if not names:
        return []
    columns = [
        (*fades[name].spans, fades[name].depths, np.full(len(fades[name].depths), number))
        for number, name in enumerate(names)
    ]
    starts, ends, depths, links = np.concatenate(columns, axis=1)
    times = np.unique([starts, ends])
    at_once = np.searchsorted(np.sort(starts), times, "right")
    at_once -= np.searchsorted(np.sort(ends), times, "right")
    stormy = np.flatnonzero(at_once >= links_for_a_storm(len(names)))
    spans, firsts = Spans(times[stormy], times[stormy + 1]).joined(_LULL_S)
    storms = []
    for start, end, most in zip(*spans, np.maximum.reduceat(at_once[stormy], firsts), strict=True):
        hit = np.flatnonzero((starts < end) & (ends > start))
        faded, out = (
            [names[int(number)] for number in np.unique(links[some])]
            for some in (hit, hit[depths[hit] == 1])
        )
        faded_s = float((np.minimum(ends[hit], end) - np.maximum(starts[hit], start)).sum())
        storms.append(Storm(moment(start), moment(end), faded, out, int(most), round(faded_s, 3)))
    return storms


def worst_storms(storms: Sequence[Storm], count: int) -> list[Storm]:
    return sorted(storms, key=lambda storm: -storm.faded_s)[:count]
