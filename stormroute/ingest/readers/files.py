"""Opens users' files: plain or gzip, in whatever encoding, within stated limits."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO

from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError
from stormroute.model.network import Network

# Real histories shrink 10 to 50 times, and gzip can reach 1,030.
MAX_EXPANSION = 500
_ALWAYS_UNPACKED = 10_000_000
_MAX_PIPED = 200_000_000
_CHUNK = 1 << 16
_CHUNKS_SAMPLED = 32

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_UNREADABLE = "\ufffd"
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "cp852", "cp866", "mac_roman", "iso8859_2", "iso8859_15", "koi8_r"),
    *("cp874", "cp932", "gb18030", "cp949", "cp950"),
)


def is_bomb(packed: int, unpacked: int) -> bool:
    return unpacked > max(_ALWAYS_UNPACKED, packed * MAX_EXPANSION)


def spelling_doubts(network: Network, encoding: str) -> Iterator[str]:
    """A warning if a name in the network was decoded by guesswork."""
    for name in (network.site, *network.switches, *network.links, *network.hosts):
        if _UNREADABLE in name or (encoding in _CODE_PAGES and not name.isascii()):
            yield f"the file is not in UTF-8; if {quote(name)} is misspelt here, save it as UTF-8"
            return


class UserFile:
    """A file that can be read any number of times, even if it came through a pipe."""

    def __init__(self, path: Path | str, max_bytes: int) -> None:
        self.path = Path(path)
        self._max_bytes = max_bytes
        self._piped: bytes | None = None
        if not self.path.is_file():
            with self.open() as stream:
                self._piped = stream.read(min(max_bytes, _MAX_PIPED) + 1)
            if len(self._piped) > _MAX_PIPED:
                raise self.error("more than 200 MB came through a pipe; save it as a file")

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}:{line}: {message}" if line else f"{self.path}: {message}")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes as they are stored."""
        try:
            with self.path.open("rb") if self._piped is None else io.BytesIO(self._piped) as stream:
                yield stream
        except (gzip.BadGzipFile, zlib.error, EOFError):
            raise self.error("the gzip data is damaged or cut short; copy the file again") from None
        except FileNotFoundError:
            raise self.error("no such file; check the path") from None
        except OSError as error:
            raise self.error(f"cannot be read ({error.strerror}); name a readable file") from None

    def chunks(self) -> Iterator[bytes]:
        """The bytes, unpacked."""
        with self.open() as stored:
            packed = stored.read(2) == b"\x1f\x8b"
            size = stored.seek(0, io.SEEK_END)
            stored.seek(0)
            stream = gzip.GzipFile(fileobj=stored) if packed else stored
            while chunk := stream.read(_CHUNK):
                if max(size, stream.tell()) > self._max_bytes:
                    limit = f"{self._max_bytes // 10**6:,} MB"
                    raise self.error(
                        f"is over the limit of {limit}; check that it is the right file"
                    )
                if is_bomb(stored.tell(), stream.tell()):
                    raise self.error(
                        f"unpacks to over {MAX_EXPANSION} times its size; "
                        "if it is genuine, unpack it first"
                    )
                yield chunk

    def encoding(self, names: Collection[str] = ()) -> str:
        """The file's encoding. Among legacy code pages, the one that spells most of `names`."""
        head = next(self.chunks(), b"")
        for mark, encoding in _BYTE_ORDER_MARKS:
            if head.startswith(mark):
                return encoding
        even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
        if max(even, odd) > len(head[:400]) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        if b"\0" in head[:400]:
            raise self.error("holds NUL bytes, so it is not text; save it as plain text")
        sound = broken = 0
        for text in codecs.iterdecode(self.chunks(), "utf-8", "surrogateescape"):
            if not text.isascii():
                strays = len(_STRAY_BYTE.findall(text))
                broken += strays
                sound += len(text) - len(text.encode("ascii", "ignore")) - strays
        if not broken:
            return "utf-8"
        # A stray byte in an otherwise sound file does not make it a legacy one.
        likeliest_first = ("utf-8", *_CODE_PAGES) if sound >= broken else (*_CODE_PAGES, "utf-8")
        return self._best_speller(likeliest_first, [name for name in names if not name.isascii()])

    def _best_speller(self, encodings: Iterable[str], names: list[str]) -> str:
        spelt: dict[str, set[str]] = {encoding: set() for encoding in encodings}
        unusual = (chunk for chunk in self.chunks() if names and not chunk.isascii())
        for chunk in islice(unusual, _CHUNKS_SAMPLED):
            for encoding, found in spelt.items():
                text = chunk.decode(encoding, "replace")
                found.update(name for name in names if name not in found and name in text)
        return max(spelt, key=lambda encoding: len(spelt[encoding]))

    def decoded(self, encoding: str) -> Iterator[str]:
        """The text in pieces, with no byte-order marks and every line ending a newline."""
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
        for chunk in self.chunks():
            yield newlines.decode(chunk).replace("\ufeff", "")
        yield newlines.decode(b"", final=True)
