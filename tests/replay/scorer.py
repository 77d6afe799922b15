"""Scores a routes.csv from the documented rule alone. It shares no code with the product."""

import csv
import math
from collections import Counter, defaultdict
from datetime import datetime

from ruamel.yaml import YAML


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def bps(text):
    number, unit = text.split()
    return float(number) * {"kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}[unit]


def max_min(parts, capacity):
    """Raises every unfinished part by the same small step. A part is (directions, most)."""
    rates, room, rising = [0.0] * len(parts), dict(capacity), set(range(len(parts)))
    while rising:
        users = Counter(way for n in rising for way in parts[n][0])
        step = min(
            [parts[n][1] - rates[n] for n in rising] + [room[way] / users[way] for way in users]
        )
        for way in users:
            room[way] -= step * users[way]
        for n in list(rising):
            rates[n] += step
            if rates[n] > parts[n][1] - 1e-3 or any(room[way] < 1e-3 for way in parts[n][0]):
                rising.remove(n)
    return rates


class Scorer:
    def __init__(self, network, trace, workload):
        site = YAML(typ="base").load(network)
        self.links, self.tables = site["links"], site.get("modulations", {})
        self.switch_of = {name: host["at"].split(":")[0] for name, host in site["hosts"].items()}
        self.flows = {row["flow"]: row for row in rows_of(workload)}
        readings = rows_of(trace)
        zero = datetime.fromisoformat(readings[0]["time"])
        self.readings = defaultdict(list)
        for row in readings:
            if row.get("capacity") or row.get("rsl_dbm"):
                time = (datetime.fromisoformat(row["time"]) - zero).total_seconds()
                self.readings[time].append((row["link"], self.capacity_of(row)))

    def capacity_of(self, row):
        link = self.links[row["link"]]
        if "capacity" in row:
            return min(bps(row["capacity"]), bps(link["capacity"]))
        table = self.tables[link["radio"]["modulation"]]
        held = [bps(rate) for level, rate in table.items() if float(row["rsl_dbm"]) >= float(level)]
        return max(held, default=0)

    def ends(self, flow):
        return [self.switch_of.get(flow[end], flow[end]) for end in ("source", "destination")]

    def directions(self, flow, links):
        (here, destination), ways = self.ends(flow), []
        for link in links.split():
            ends = [end.split(":")[0] for end in self.links[link]["ends"]]
            ways.append((link, here))
            ends.remove(here)
            here = ends[0]
        assert here == destination or not links
        return ways if here == destination else None

    def score(self, routes, opens=0.0, closes=math.inf):
        """The mean satisfaction."""
        changes = defaultdict(lambda: defaultdict(list))
        for row in rows_of(routes):
            flow = self.flows[row["flow"]]
            part = self.directions(flow, row["links"]), float(row["share"]) * bps(flow["rate"])
            changes[float(row["time"])][row["flow"]].append(part)
        lives = {}
        for name, flow in self.flows.items():
            start = float(flow["start"])
            end = min(closes, start + float(flow.get("duration") or math.inf))
            if end > max(start, opens):
                lives[name] = [max(start, opens), end]
        return self.play(changes, lives)

    def play(self, changes, lives):
        capacity = {name: bps(link["capacity"]) for name, link in self.links.items()}
        edges = {edge for life in lives.values() for edge in life}
        times = sorted({*changes, *self.readings, *edges, math.inf}, reverse=True)
        now, paths, bits = times.pop(), {}, Counter()
        sizes = {n: 8 * float(f["size"][:-2]) for n, f in self.flows.items() if f.get("size")}
        while now < math.inf:
            capacity.update(self.readings.get(now, ()))
            paths.update(changes.get(now, {}))
            parts = [
                (name, part)
                for name, (start, end) in lives.items()
                if start <= now < end
                for part in paths[name]
                if part[0] is not None
            ]
            room = {way: capacity[way[0]] for _, (ways, _) in parts for way in ways}
            rates = Counter()
            for (name, _), rate in zip(parts, max_min([p for _, p in parts], room), strict=True):
                rates[name] += rate
            done = {n: now + (sizes[n] - bits[n]) / rates[n] for n in sizes if rates[n]}
            until = min([times[-1], *done.values()])
            for name in +rates:
                bits[name] += rates[name] * (until - now)
                if done.get(name) == until:
                    lives[name][1] = until
            now = times.pop() if until == times[-1] else until
        return sum(
            bits[name] / (end - start) / bps(self.flows[name]["rate"])
            for name, (start, end) in lives.items()
        ) / len(lives)
