"""Replay's speed against real time, and its memory as the history grows tenfold.

It runs the whole command under renet-s, bound and report included, on one core. The storm is the
apennines' twelve hours if ../shared/data holds it, and otherwise the demo's. The longer history is
that storm and its workload ten times over. It takes about five minutes.
"""

import csv
import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from stormroute.replay.demo import EXAMPLE

APENNINES = Path(__file__).resolve().parents[2] / "shared" / "data" / "apennines"
LEAST_SPEED, MOST_MB, MOST_GROWTH = 1000, 500, 1.25


def rewrite(source, target, times, shifted):
    with source.open() as file:
        rows = list(csv.DictReader(file))
    with target.open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | shifted(row, turn) for turn in range(times) for row in rows)


def repeat(storm, folder, times):
    """Writes the storm and its workload several times over, and returns their length."""
    with (storm / "storm.csv").open() as file:
        moments = [datetime.fromisoformat(row["time"]) for row in csv.DictReader(file)]
    length = max(moments) - min(moments) + timedelta(minutes=1)

    def later_reading(row, turn):
        return {"time": (datetime.fromisoformat(row["time"]) + turn * length).isoformat()}

    def later_flow(row, turn):
        start = float(row["start"]) + turn * length.total_seconds()
        return {"flow": f"{row['flow']}.{turn}", "start": start}

    rewrite(storm / "storm.csv", folder / "storm.csv", times, later_reading)
    rewrite(storm / "workload.csv", folder / "workload.csv", times, later_flow)
    return times * length.total_seconds()


def measure(network, folder):
    """The command's processor time and peak resident megabytes."""
    files = ("--trace", folder / "storm.csv", "--workload", folder / "workload.csv")
    command = ("replay", network, *files, "--policy", "renet-s", "--out", folder / "out")
    with (folder / "printed").open("w") as printed:
        process = subprocess.Popen(
            [sys.executable, "-m", "stormroute", *command], stdout=printed, stderr=printed
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "printed").read_text())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main(folder):
    # With one core the command starts no workers, so its peak is all the memory that it uses.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    storm = APENNINES if APENNINES.is_dir() else EXAMPLE
    peaks, missed = [], False
    for times in (1, 10):
        length_s = repeat(storm, folder, times)
        cpu_s, peak_mb = measure(storm / "network.yaml", folder)
        print(
            f"{storm.name}, {length_s / 3600:.3g} h: {length_s / cpu_s:,.0f}× real time "
            f"({cpu_s:.1f} s of processor), {peak_mb:.0f} MB",
            flush=True,
        )
        peaks.append(peak_mb)
        missed |= length_s / cpu_s < LEAST_SPEED or peak_mb > MOST_MB
    print(f"ten times the history: memory ×{peaks[1] / peaks[0]:.2f}")
    if missed or peaks[1] / peaks[0] > MOST_GROWTH:
        sys.exit(f"wanted {LEAST_SPEED:,}× real time, {MOST_MB} MB and ×{MOST_GROWTH} at most")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
