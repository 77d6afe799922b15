"""The stored form of a day of link rows: compressed columns that read straight into numpy."""

import zlib

import msgspec
import numpy as np

from stormroute.storage.link_rows import ROW, Rows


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


def unpack(data: bytes) -> Rows:
    block = msgspec.msgpack.decode(data, type=_Block)
    rows = np.empty(block.count, ROW)
    for name, column in block.columns.items():
        planes = np.frombuffer(zlib.decompress(column), np.uint8).reshape(ROW[name].itemsize, -1)
        rows[name] = np.ascontiguousarray(planes.T).view(ROW[name])[:, 0]
    return rows
