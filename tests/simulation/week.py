"""Runs a world for days on a real data folder, with a fault and a new flow every minute.

`python -m tests.simulation.week [DAYS]` prints the memory and disk in use after each day.
"""

import gc
import sys
import tempfile
from pathlib import Path

from stormroute.model.settings import StorageSettings
from stormroute.storage.folder import DataFolder
from tests.simulation import storm
from tests.simulation.world import World

# A restart would hide a leak.
FAULTS = [fault for fault in storm.FAULTS if fault is not storm.crash_service]


def resident_megabytes():
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def pass_a_minute(world, minute):
    chance = world.random
    link, switch = chance.choice(list(world.capacity)), chance.choice(list(world.hosts))
    chance.choice(FAULTS)(world, link, switch)
    world.flows = {
        (*chance.sample(list(world.hosts), 2), port) for port in (1, 3 + minute % 60_000)
    }
    for host in world.hosts:
        storm.broadcast(world, host)
    for _ in range(60):
        world.pass_a_second()
    if minute % 5 == 0:
        world.journal.snapshot()
        while not world.journal.prune():
            pass
    for switch in world.fabric.switches.values():
        switch.matched.clear()


def main(days):
    with (
        tempfile.TemporaryDirectory() as name,
        DataFolder.open(Path(name), "test", writable=True) as data,
    ):
        world = World(3, "joint", data, storage=StorageSettings(log_size=20_000_000))
        for minute in range(1, days * 1440 + 1):
            pass_a_minute(world, minute)
            if minute % 1440 == 0:
                log = sum(file.stat().st_size for file in Path(name).glob("log*")) / 1e6
                used = f"{resident_megabytes():.1f} MB of memory, {log:.1f} MB of log"
                print(f"day {minute // 1440}: {used}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 7)
