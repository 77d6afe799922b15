"""`stormroute trends` on a year of one-minute history for 100 links, from the embedded store.

The signal is noisy, so capacity changes in most minutes: the hard case for the store and for
percentiles. Every tenth link declines, and another in ten takes a step.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from stormroute.storage.folder import SERIES_FILE, DataFolder
from stormroute.storage.link_rows import imported
from stormroute.storage.series import BOTH_WAYS

LINKS = 100
MINUTES = 365 * 24 * 60
LIMIT_S, LIMIT_MB = 30, 1000
DECLINING, STEPPED = range(0, LINKS, 10), range(5, LINKS, 10)


def year(link):
    random, minutes = np.random.default_rng(link), np.arange(MINUTES)
    season = np.sin(2 * np.pi * minutes / MINUTES + link)
    rsl_dbm = random.normal(-55, 2, MINUTES) + season
    # Each ten links share their storms, and each storm reaches about half of them.
    for start in np.random.default_rng(link // 10).integers(0, MINUTES - 60, 120):
        if random.random() < 0.5:
            rsl_dbm[start : start + 60] -= random.uniform(10, 45) * np.hanning(60)
    if link in DECLINING:
        rsl_dbm -= 4 * minutes / MINUTES
    if link in STEPPED:
        rsl_dbm[random.integers(MINUTES // 10, 9 * MINUTES // 10) :] -= 5
    rsl_dbm = rsl_dbm.round(1)
    return imported(1.7e9 + 60 * minutes, ((rsl_dbm + 90) * 5e6).round().clip(0), rsl_dbm)


def network_file():
    switches = [f"  s{n}: {{dpid: {n + 1}}}" for n in range(LINKS)]
    links = [
        f'  "{n}": {{ends: ["s{n}:1", "s{(n + 1) % LINKS}:2"], capacity: 220 Mbit/s}}'
        for n in range(LINKS)
    ]
    return "\n".join(["site: bench", "switches:", *switches, "links:", *links, ""])


def read_alone_s(data):
    started = time.process_time()
    with DataFolder.open(data, None, writable=False) as folder:
        for direction in folder.series.directions():
            folder.series.read_link(*direction)
    return time.process_time() - started


def run_trends(folder):
    """Wall seconds, CPU seconds and peak megabytes of the whole command."""
    arguments = ["trends", "network.yaml", "--data", "data", "--out", "out"]
    started = time.monotonic()
    command = [sys.executable, "-m", "stormroute", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("trends failed")
    return time.monotonic() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "network.yaml").write_text(network_file())
        with DataFolder.open(folder / "data", "bench", writable=True) as data:
            for link in range(LINKS):
                data.series.write_link(str(link), BOTH_WAYS, year(link))
        size_mb = (folder / "data" / SERIES_FILE).stat().st_size / 1e6
        wall_s, cpu_s, peak_mb = run_trends(folder)
        read_s = read_alone_s(folder / "data")
        links = json.loads((folder / "out" / "trends.json").read_text())["links"]
    declining = [int(n) for n, link in links.items() if link["trend"]["verdict"] == "declining"]
    stepped = [int(n) for n, link in links.items() if link["steps"]]
    print(f"{LINKS * MINUTES:,} readings, in {size_mb:.0f} MB")
    print(f"trends --out: {cpu_s:.1f} s of CPU, {wall_s:.1f} s by the clock, {peak_mb:.0f} MB")
    print(f"that is {cpu_s / read_s:.1f}× the {read_s:.1f} s of reading the store alone")
    print(f"declines in links {declining}\nsteps in links {stepped}")
    if (declining, stepped) != ([*DECLINING], [*STEPPED]):
        sys.exit("those are not the ones that were planted")
    if cpu_s > LIMIT_S or peak_mb > LIMIT_MB:
        sys.exit(f"over {LIMIT_S} s of CPU or {LIMIT_MB} MB")


if __name__ == "__main__":
    main()
