"""How the time and memory that each file reader needs grow when its input grows tenfold.

A history is checked and then played once. It takes about two minutes.
"""

import json
import tempfile
import time
import tracemalloc
from collections import deque
from pathlib import Path

from stormroute.ingest.readers.history import read_history
from stormroute.ingest.readers.network_file import load_network
from stormroute.ingest.readers.topology_files import read_topology
from stormroute.ingest.readers.workload import read_workload
from stormroute.model.units import format_time

LINKS = 2


def ring(switches):
    yield "modulations: {table: {-62: 50M, -76: 20M}}\nswitches:"
    yield from (f"  s{n}: {{dpid: {n + 1}}}" for n in range(switches))
    yield "links:"
    for n in range(switches):
        ends = f"[s{n}:1, s{(n + 1) % switches}:2]"
        yield f"  l{n}: {{ends: {ends}, capacity: 50M, radio: {{modulation: table}}}}"


def history(rows):
    yield "time,link,rsl_dbm"
    for n in rows:
        yield f"{format_time(1.7e9 + n // LINKS * 60)},l{n % LINKS},{-40 - n * 7 % 400 / 10:.1f}"


def workload(flows):
    yield "flow,start,source,destination,rate,duration"
    yield from (f"f{n},{n},s0,s1,{n % 40 + 1}M,{n % 600 + 1}" for n in range(flows))


def netjson(nodes):
    links = [{"source": n, "target": (n + k) % nodes} for n in range(nodes) for k in range(1, 6)]
    yield json.dumps({"nodes": [{"id": n} for n in range(nodes)], "links": links})


def measure(read, path):
    """The best processor time of three runs, and the peak of Python's and numpy's memory."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        read(path)
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def main(path):
    path.write_text("\n".join(ring(LINKS)))
    network = load_network(path).network

    def play(path):
        deque(read_history(path, network).readings(), maxlen=0)

    cases = [
        ("network file, switches", 50, ring, load_network),
        ("topology, nodes", 50, netjson, lambda path: read_topology(path, 10**8)),
        ("history in order, rows", 20_000, lambda n: history(range(n)), play),
        ("history out of order, rows", 20_000, lambda n: history(reversed(range(n))), play),
        ("workload, flows", 5_000, workload, lambda path: read_workload(path, network)),
    ]
    for name, size, make, read in cases:
        results = []
        for scale in (1, 10):
            path.write_text("\n".join(make(size * scale)))
            results.append(measure(read, path))
        (short, small), (long, large) = results
        print(
            f"{name} {size:,} to {size * 10:,}: time ×{long / short:.1f} ({long:.2f} s), "
            f"memory ×{large / small:.1f} ({large / 1e6:.1f} MB)"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "input")
