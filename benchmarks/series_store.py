"""A year of one-minute history for 100 links: its size in the store, and the time to read it.

Run with `python benchmarks/series_store.py`.
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from stormroute.storage.folder import DataFolder
from stormroute.storage.link_rows import imported
from stormroute.storage.series import BOTH_WAYS

LINKS = 100
MINUTES = 365 * 24 * 60


def year(seed):
    """Signal in steps of 0.1 dB, and a capacity that changes with it in most minutes."""
    rsl_dbm = np.random.default_rng(seed).normal(-55, 2, MINUTES).round(1)
    return imported(1.7e9 + 60 * np.arange(MINUTES), ((rsl_dbm + 90) * 5e6).round(), rsl_dbm)


def percentiles(rows):
    return np.percentile(rows["capacity_bps"], [0.01, 0.1, 1, 5, 50])


def main():
    with tempfile.TemporaryDirectory() as name:
        path, expected, write_s, sum_s = Path(name), {}, 0.0, 0.0
        with DataFolder.open(path, "bench", writable=True) as folder:
            for link in range(LINKS):
                rows = year(link)
                started = time.process_time()
                expected[str(link)] = percentiles(rows)
                summed = time.process_time()
                folder.series.write_link(str(link), BOTH_WAYS, rows)
                sum_s += summed - started
                write_s += time.process_time() - summed
        started = time.process_time()
        with DataFolder.open(path, None, writable=False) as folder:
            for link, origin in folder.series.directions():
                assert (percentiles(folder.series.read_link(link, origin)) == expected[link]).all()
        read_s = time.process_time() - started
        size = (path / "series.sqlite").stat().st_size
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"{LINKS * MINUTES:,} readings in {size / 1e6:.0f} MB, written in {write_s:.1f} s of CPU")
    print(f"read, with percentiles, in {read_s:.1f} s: {read_s / sum_s:.0f}× the percentiles alone")
    print(f"peak memory {peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
