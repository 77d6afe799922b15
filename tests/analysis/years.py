"""Generated years of a radio link, with rain, seasons and weather that lingers."""

import numpy as np

from stormroute.model.network import Link, Network, Port, Switch
from stormroute.storage.link_rows import imported
from stormroute.storage.series import BOTH_WAYS

DAY = 86400
YEAR = 365.25 * DAY
START = 1672531200  # 1 January 2023
CLEAR_BPS = 400e6


def times(days=365, every_s=900):
    return START + np.arange(0.0, days * DAY, every_s)


def lingering(random, at, days, spread):
    """Noise that takes about so many days to forget itself."""
    kept, daily = np.exp(-1 / days), [random.normal(0, spread)]
    for shock in random.normal(0, spread * np.sqrt(1 - kept**2), int((at[-1] - START) / DAY) + 1):
        daily.append(kept * daily[-1] + shock)
    return np.interp((at - START) / DAY, np.arange(len(daily)), daily)


def rain(random, at, showers_a_year=80):
    """The share of capacity that is left."""
    left = np.ones(len(at))
    for peak in random.uniform(at[0], at[-1], int(showers_a_year * (at[-1] - at[0]) / YEAR)):
        near = slice(*np.searchsorted(at, (peak - DAY, peak + DAY)))
        width_s, depth = random.uniform(900, 3 * 3600), random.uniform(0.2, 1.3)
        left[near] *= (1 - depth * np.exp(-(((at[near] - peak) / width_s) ** 2))).clip(0)
    return left


def weathered(seed, at, season=0.05, lingers_days=3, spread=0.01):
    """About 300 Mbit/s, with no lasting change."""
    random = np.random.default_rng(seed)
    seasons = season * np.sin(2 * np.pi * (at - START) / YEAR + random.uniform(0, 2 * np.pi))
    noise = lingering(random, at, lingers_days, spread) + random.normal(0, 0.02, len(at))
    return 300e6 * (1 + seasons + noise) * rain(random, at)


def chain(names, **more):
    """Links end to end, from s0."""
    switches = {f"s{n}": Switch(f"s{n}", n + 1) for n in range(len(names) + 1)}
    links = {
        name: Link(name, (Port(f"s{n}", 2), Port(f"s{n + 1}", 3)), int(CLEAR_BPS))
        for n, name in enumerate(names)
    }
    return Network("test", switches, links, **more)


def measured(at, capacity_bps, throughput_bps=0.0):
    rows = imported(at, capacity_bps)
    rows["throughput_bps"], rows["source"] = throughput_bps, b"snmp"
    return rows


def fill(store, links):
    """Each link is rows for both ways, or rows by origin."""
    for name, rows in links.items():
        for origin, part in (rows if isinstance(rows, dict) else {BOTH_WAYS: rows}).items():
            store.write_link(name, origin, part)
