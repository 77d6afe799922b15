"""The one reader of tables: CSV in its many dialects, gzip and Excel workbooks."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

from stormroute.ingest.readers import workbooks
from stormroute.ingest.readers.files import UserFile
from stormroute.ingest.readers.numerals import AmbiguousNumberError, IsDecimal, decimal_mark_shown
from stormroute.ingest.readers.quantities import DURATION, LEVEL, RATE, SHARE, SIZE
from stormroute.ingest.readers.wording import quote_some
from stormroute.model.errors import InputError

# A line number and its cells.
Row = tuple[int, list[str]]
# Names the columns that a row would need in order to be the header.
Lacks = Callable[[list[str]], list[str]]

MAX_LINE = 1_000_000
MAX_COLUMNS = 16_384
HEADER_WITHIN = 100
_SAMPLED_ROWS = 10_000
_DELIMITERS = ",;\t|"
_NOTHING = frozenset(
    ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "undefined")
)
_SUMMARIES = ("total", "sum", "average", "mean", "min", "max")
# "#3" is more likely a name than a comment.
_COMMENT = re.compile(r"#(?![0-9]{1,6}$)")


def is_empty(cell: str) -> bool:
    return cell.lower() in _NOTHING


def is_summary(cells: list[str]) -> bool:
    """Whether a row is labelled as a spreadsheet's totals are."""
    return cells[0].lower() in _SUMMARIES


def _is_unit(text: str) -> bool:
    return bool(text) and any(kind.scale(text) for kind in (RATE, LEVEL, DURATION, SIZE, SHARE))


def _has_unit(heading: str) -> bool:
    return _is_unit(re.split(r"[ _(\[]", heading)[-1].rstrip(")]"))


class Table:
    """Finds the header under any title, and gives the rows below it as often as asked.

    `names` are what the cells are expected to name. They tell one code page from another.
    """

    def __init__(self, path: Path | str, max_bytes: int, lacks: Lacks, names: Collection[str]):
        self.file = UserFile(path, max_bytes)
        self._names = names
        self._sheet: str | None = None
        self._delimiter = ""
        self._encoding = ""
        if workbooks.is_workbook(self.file):
            self._sheet, (self.header_line, self.header) = self._find(self._sheet_tops(), lacks)
        else:
            self._encoding = self.file.encoding(names)
            self._delimiter, (self.header_line, self.header) = self._find(self._text_tops(), lacks)
        self._take_units_row(lacks)

    def rows(self) -> Iterator[Row]:
        """With cells trimmed, and no blank rows or comments."""
        rows = workbooks.sheet_rows(self.file, self._sheet) if self._sheet else self._text_rows()
        for line, cells in rows:
            if line > self.header_line and any(cells) and not self._is_comment(cells[0]):
                yield line, cells

    def fit(self, cells: list[str], width: int) -> list[str]:
        """A row with as many cells as its header."""
        if self._delimiter and any(cells[width:]):
            raise InputError(
                f"this row has more cells than the header's {width}; "
                f"put quotes round any value that holds {self._delimiter!r}"
            )
        return cells[:width] + [""] * (width - len(cells))

    def decimal_judge(self, columns: Collection[int]) -> IsDecimal:
        """Settles 1,500 and 1.500 by how the other numbers in some columns are written."""
        shown: set[str | None] = set()

        def is_decimal(numeral: str) -> bool:
            # A workbook's own numbers say nothing about those typed into it as text.
            if not shown and self._delimiter:
                shown.add(None)
                for _, cells in islice(self.rows(), _SAMPLED_ROWS):
                    shown.update(decimal_mark_shown(cells[i]) for i in columns if i < len(cells))
            marks = [mark for mark in shown if mark]
            if len(marks) == 1:
                return marks[0] in numeral
            if marks or "," in numeral or self._delimiter == ";":
                raise AmbiguousNumberError(numeral)
            return True

        return is_decimal

    def _is_comment(self, first_cell: str) -> bool:
        return bool(_COMMENT.match(first_cell)) and first_cell not in self._names

    def _find(self, candidates: Iterable[tuple[str, Row]], lacks: Lacks) -> tuple[str, Row]:
        nearest: tuple[list[str], Row] | None = None
        for way, (line, cells) in candidates:
            if not any(cells):
                continue
            if len(cells) > MAX_COLUMNS:
                raise self.file.error(f"over {MAX_COLUMNS:,} columns; use a row per reading", line)
            try:
                missing = lacks(cells)
            except InputError as error:
                raise self.file.error(str(error), line) from None
            if not missing:
                return way, (line, cells)
            if nearest is None or len(missing) < len(nearest[0]):
                nearest = missing, (line, cells)
        if nearest is None:
            raise self.file.error(f"is empty; start it with the columns {', '.join(lacks([]))}")
        missing, (line, cells) = nearest
        raise self.file.error(
            f"the header has no column for {', '.join(missing)}; "
            f"add or rename one (it has {quote_some(cells, 8)})",
            line,
        )

    def _take_units_row(self, lacks: Lacks) -> None:
        """Loggers and engineers put a row of units under the header. Any real row has a digit."""
        line, cells = next(self.rows(), (0, []))
        units = {i: unit for i, cell in enumerate(cells) if _is_unit(unit := cell.strip("()[]"))}
        dashes = bool(cells) and all(map(is_empty, cells))
        if (units or dashes) and not any(map(str.isdigit, "".join(cells))):
            header = [
                f"{heading} ({units[i]})" if i in units and not _has_unit(heading) else heading
                for i, heading in enumerate(self.header)
            ]
            # Checked again, since a unit may not suit its column.
            _, (self.header_line, self.header) = self._find([("", (line, header))], lacks)

    def _sheet_tops(self) -> Iterator[tuple[str, Row]]:
        for name in workbooks.sheet_names(self.file):
            for row in islice(workbooks.sheet_rows(self.file, name), HEADER_WITHIN):
                yield name, row

    def _text_tops(self) -> Iterator[tuple[str, Row]]:
        delimiters = _DELIMITERS
        for line, text in enumerate(islice(self._lines(), HEADER_WITHIN), 1):
            if stated := re.match(r'"?sep=([^\w"\n])', text, re.IGNORECASE):
                delimiters = stated[1] + _DELIMITERS
                continue
            for delimiter in [mark for mark in delimiters if mark in text] or ",":
                try:
                    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
                except csv.Error:
                    continue
                yield delimiter, (line, [cell.strip() for cell in cells])

    def _text_rows(self) -> Iterator[Row]:
        padding = re.compile(rf'" +(?={re.escape(self._delimiter)}|$)')
        lines = (
            padding.sub('"', text) if '" ' in text else text
            for text in islice(self._lines(), self.header_line, None)
        )
        # Strictly, or one stray quote would silently swallow the rest of the file.
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        line = first = self.header_line + 1
        try:
            for cells in reader:
                yield line, [cell.strip() for cell in cells]
                line = first + reader.line_num
        except csv.Error:
            cause = "a quote is misplaced or never closed, or a cell is over 131,072 characters"
            raise self.file.error(f"{cause}; mend this row", line) from None

    def _lines(self) -> Iterator[str]:
        rest, count = "", 0
        for text in self.file.decoded(self._encoding):
            *lines, rest = (rest + text).split("\n")
            count += len(lines)
            for line in lines:
                yield line + "\n"
            if len(rest) > MAX_LINE:
                message = f"a line is over {MAX_LINE:,} characters; check that this is a CSV file"
                raise self.file.error(message, count + 1)
        # Old Windows tools end a file with Ctrl-Z.
        yield rest.removesuffix("\x1a")
