"""The embedded stores as files: sharing, damage, crashes and space."""

import resource
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest

from stormroute.model.errors import StorageError
from stormroute.model.events import RadioSilent, Tick
from stormroute.model.settings import StorageSettings
from stormroute.storage.folder import DataFolder
from stormroute.storage.link_rows import imported
from stormroute.storage.log import Snapshot

FILES = ["log.sqlite", "series.sqlite"]
BULKY = [RadioSilent(1, "x" * 1000)] * 200


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "odd ?#% name"
    with writer(path) as folder:
        folder.log.append([Tick(1)])
    return path


def writer(path, site="ridge"):
    return DataFolder.open(path, site, writable=True)


def reader(path, site=None):
    return DataFolder.open(path, site, writable=False)


def refusal(opening):
    with pytest.raises(StorageError) as error, opening:
        pass
    return str(error.value)


def tamper(file, statement):
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(statement)


def size(path, name):
    return sum(file.stat().st_size for file in path.glob(f"{name}*"))


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_reader_follows_the_writer_and_cannot_write(path):
    with writer(path) as writing, reader(path) as reading:
        writing.log.append([Tick(2)])
        writing.series.write_link("summit", "s1", imported([1], [2]))
        assert reading.site == "ridge"
        assert list(reading.log.read(1)) == [(2, Tick(2))]
        assert reading.series.directions() == [("summit", "s1")]
        with pytest.raises(StorageError, match="opened for reading"):
            reading.log.append([Tick(3)])


def test_there_is_one_writer_at_a_time(path):
    with writer(path):
        assert "Another stormroute is writing" in refusal(writer(path))
    with writer(path) as folder:
        assert folder.log.append([Tick(2)]) == 2


@pytest.mark.parametrize("opening", [reader, writer])
def test_another_sites_folder_is_refused(path, opening):
    assert "site 'ridge', not 'valley'" in refusal(opening(path, "valley"))


def test_reading_what_is_no_data_folder_makes_nothing(tmp_path):
    assert "does not exist" in refusal(reader(tmp_path / "missing"))
    assert "has no log.sqlite" in refusal(reader(tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_a_file_in_the_folders_place_is_refused(path):
    assert "it is a file" in refusal(writer(path / "lock"))


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("opening", [reader, writer])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: tamper(file, "PRAGMA user_version = 2"), "Upgrade stormroute"),
        (lambda file: tamper(file, "PRAGMA application_id = 0"), "is not a stormroute"),
        (lambda file: file.write_bytes(b"time,link\n" * 999), "damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:5000]), "damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_alone(path, name, opening, spoil, message):
    spoil(path / name)
    before = (path / name).read_bytes()
    error = refusal(opening(path))
    assert name in error and message in error
    assert (path / name).read_bytes() == before


def test_damaged_contents_give_a_storage_error(path):
    with writer(path) as folder:
        folder.log.save_snapshot(Snapshot(1, 1, b"state"))
        folder.series.write_link("summit", "s1", imported([1], [2]))
    tamper(path / "log.sqlite", "UPDATE events SET json = x'7b'")
    tamper(path / "log.sqlite", "UPDATE snapshots SET data = x'00'")
    tamper(path / "series.sqlite", "UPDATE blocks SET data = substr(data, 1, 40)")
    with reader(path) as folder:
        with pytest.raises(StorageError, match="event 1 of"):
            list(folder.log.read())
        with pytest.raises(StorageError, match="damaged"):
            folder.log.latest_snapshot()
        with pytest.raises(StorageError, match="damaged"):
            folder.series.read_link("summit", "s1")


def test_a_full_disk_fails_whole_batches_and_the_log_goes_on_afterwards(path):
    with writer(path) as folder:
        with files_limited_to(1_000_000), pytest.raises(StorageError, match="full"):
            for _ in range(20):
                acknowledged = folder.log.append(BULKY)
        assert len(list(folder.log.read())) == acknowledged > 1
        assert folder.log.append([Tick(2)]) == acknowledged + 1


def test_another_programs_lock_fails_a_write_but_not_the_next(path):
    with writer(path) as folder, closing(sqlite3.connect(path / "log.sqlite")) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StorageError, match="locked"):
            folder.log.append([Tick(2)])
        other.rollback()
        assert folder.log.append([Tick(2)]) == 2


WRITER = """
import pathlib, sys
from stormroute.model.events import RadioSilent
from stormroute.storage.folder import DataFolder
with DataFolder.open(pathlib.Path(sys.argv[1]), "ridge", writable=True) as folder:
    for _ in range(2000):
        print(folder.log.append([RadioSilent(1, "x" * 1000)] * 50), flush=True)
"""


@pytest.mark.parametrize("batches", [1, 90])
def test_killing_the_writer_loses_nothing_acknowledged(tmp_path, batches):
    command = [sys.executable, "-c", WRITER, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        lines = [process.stdout.readline() for _ in range(batches)]
        process.kill()
        acknowledged = int([*lines, *process.stdout][-1])
    for opening in (reader, writer):
        with opening(tmp_path) as folder:
            kept = sum(1 for _ in folder.log.read())
            assert kept >= acknowledged and kept % 50 == 0


def test_the_log_keeps_to_its_size_even_with_a_stalled_reader(path):
    limit = 3_000_000
    with writer(path) as folder, reader(path) as other:
        for _ in range(40):
            folder.log.save_snapshot(Snapshot(folder.log.append(BULKY), 1, b"state"))
        stalled = other.log.read()
        next(stalled)
        assert size(path, "log") > 3 * limit
        for _ in range(30):
            while not folder.log.prune(before=0, max_bytes=limit):
                pass
            assert limit / 2 < size(path, "log") <= limit
            assert folder.log.first_position() == folder.log.oldest_snapshot().position + 1
            folder.log.save_snapshot(Snapshot(folder.log.append(BULKY), 1, b"state"))
        with pytest.raises(StorageError, match="pruned"):
            list(stalled)


def test_expired_series_give_their_space_back(path):
    at = np.arange(100_000) * 60
    with writer(path) as folder:
        folder.series.write_link(
            "summit", "s1", imported(at, np.random.default_rng(1).random(len(at)))
        )
    full = size(path, "series")
    with writer(path) as folder:
        while not folder.series.prune(2e9, StorageSettings()):
            pass
    assert size(path, "series") < full / 5
