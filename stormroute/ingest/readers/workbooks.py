"""Excel workbooks, read as the rows of text that a CSV file would hold."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any

from stormroute.ingest.readers.files import MAX_EXPANSION, UserFile, is_bomb
from stormroute.model.errors import InputError

MAX_UNPACKED = 1_000_000_000
_MAX_ROWS = 1_048_576  # Excel's own
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(file: UserFile) -> bool:
    with file.open() as stream:
        return stream.read(4) in (_ZIP, _OLD_EXCEL)


def sheet_names(file: UserFile) -> list[str]:
    with _workbook(file) as book:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def sheet_rows(file: UserFile, name: str) -> Iterator[tuple[int, list[str]]]:
    with _workbook(file) as book:
        sheet = book[name]
        # Some programs state a sheet's size wrongly, which would cut it short.
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _MAX_ROWS:
                raise file.error(f"a sheet has over {_MAX_ROWS:,} rows; save it as CSV")
            yield number, [_text(cell) for cell in row]


@contextmanager
def _workbook(file: UserFile) -> Iterator[Any]:
    import openpyxl

    with file.open() as stream:
        try:
            parts = zipfile.ZipFile(stream).infolist()
            unpacked = sum(part.file_size for part in parts)
            if unpacked > MAX_UNPACKED or is_bomb(stream.seek(0, 2), unpacked):
                raise file.error(
                    f"unpacks to over 1 GB, or over {MAX_EXPANSION} times its size; save it as CSV"
                )
            # It warns of styles and other features that it drops, and we need none of them.
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            yield book
        except InputError:
            raise
        # A damaged workbook can raise nearly anything from the zip and XML layers.
        except Exception:
            raise file.error(
                "is damaged, locked by a password or not an .xlsx workbook; save it as .xlsx or CSV"
            ) from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if type(value) in (int, float):
        number = Decimal(repr(value))
        # A cell shown as 1% holds 0.01.
        if "%" in cell.number_format and not {'"', "\\"} & set(cell.number_format):
            return f"{number.scaleb(2):f}%"
        return f"{number.normalize():f}"
    return str(value).strip()
