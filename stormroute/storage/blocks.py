"""The stored form of a day of link rows: compressed columns that read straight into numpy."""

import zlib
from functools import lru_cache

import msgspec
import numpy as np

from stormroute.storage.link_rows import ROW, Rows

# A packed column no longer than this may hold a single value.
_SHORT = 24


class _Block(msgspec.Struct, array_like=True):
    count: int
    columns: dict[str, bytes]


def pack(rows: Rows) -> bytes:
    columns = {}
    for name in ROW.names or ():
        cells = np.ascontiguousarray(rows[name]).view(np.uint8).reshape(len(rows), -1)
        if (cells == cells[0]).all():
            cells = cells[:1]
        # Every value's first byte, then every second byte: neighbours then look alike.
        columns[name] = zlib.compress(cells.T.tobytes(), level=3)
    return msgspec.msgpack.encode(_Block(len(rows), columns))


def unpack(*days: bytes) -> Rows:
    """The rows of each block in turn."""
    blocks = [msgspec.msgpack.decode(data, type=_Block) for data in days]
    cells = np.empty((sum(block.count for block in blocks), ROW.itemsize), np.uint8)
    rows, first = cells.view(ROW)[:, 0], 0
    for block in blocks:
        day = slice(first, first + block.count)
        short = tuple(item for item in block.columns.items() if len(item[1]) <= _SHORT)
        cells[day], constant = _constants(short)
        for name in block.columns.keys() - constant:
            rows[name][day] = _values(name, block.columns[name])
        first = day.stop
    return rows


@lru_cache(maxsize=64)
def _constants(columns: tuple[tuple[str, bytes], ...]) -> tuple[np.ndarray, frozenset[str]]:
    """The bytes of a row with the columns that hold one value, which most days have in common."""
    row, names = np.zeros(1, ROW), set()
    for name, column in columns:
        if len(values := _values(name, column)) == 1:
            row[name] = values
            names.add(name)
    return row.view(np.uint8), frozenset(names)


def _values(name: str, column: bytes) -> np.ndarray:
    planes = np.frombuffer(zlib.decompress(column), np.uint8).reshape(ROW[name].itemsize, -1)
    return np.ascontiguousarray(planes.T).view(ROW[name])[:, 0]
