"""Reads typed values out of a YAML tree, collecting every fault instead of stopping at one."""

import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterator
from pathlib import Path
from typing import TypeVar

from stormroute.ingest.readers.wording import nearest, quote, suggest
from stormroute.ingest.readers.yaml_tree import Node
from stormroute.model.errors import InputError

T = TypeVar("T")
Parse = Callable[[str], T]

MAX_FAULTS = 50
MAX_NAME = 100

_NO_BREAK_SPACES = re.compile("[\xa0\u202f]")
# Invisible, but part of the spelling in Persian, the Indic scripts and emoji.
_JOINERS = re.compile("(?<=.)[\u200c\u200d](?=.)")


class Faults:
    """What is wrong with one file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._found: dict[tuple[int, str], None] = {}

    def add(self, line: int, message: str) -> None:
        self._found[line, message] = None
        if len(self._found) >= MAX_FAULTS:
            raise InputError(
                f"{self}\n{self._path}: stopped at {MAX_FAULTS} errors; fix these first"
            )

    def raise_any(self) -> None:
        if self._found:
            raise InputError(str(self))

    def __str__(self) -> str:
        in_order = sorted(self._found, key=lambda fault: fault[0])
        return "\n".join(f"{self._path}:{line}: {message}" for line, message in in_order)


class Section:
    """A mapping. A value that is missing or wrong is recorded as a fault and read as None.

    `keys` are those allowed; with none, the keys are the user's own names.
    """

    def __init__(
        self, node: Node, title: str, faults: Faults, keys: Collection[str] | None = None
    ) -> None:
        self.line = node.line
        self.title = title
        self.faults = faults
        self.nodes = node.value if isinstance(node.value, dict) else {}
        # Keys whose absence has been explained already.
        self._excused: set[str | None] = set()
        if not isinstance(node.value, dict) and not node.blank:
            self.fault(f"expected keys and values; write {next(iter(keys or ['NAME']))}: ...")
            self._excused.update(keys or ())
        for key in self.nodes:
            if keys is not None and key not in keys:
                self._refuse_key(key, keys)

    def _refuse_key(self, key: str, keys: Collection[str]) -> None:
        # In `{community:secret}` or `{auth_key: sec,ret}`, YAML takes part of a secret for a key.
        start = re.split("[:= ]", key)[0] if self.nodes[key].blank else key
        meant = nearest(start, keys)
        self._excused.add(meant)
        if not self.nodes[key].blank or (meant and start == key):
            self.fault(f"unknown key {quote(key)}; {suggest(key, keys)}", key)
        elif meant:
            self.fault(f"{meant} needs a colon and a space after it; write {meant}: ...", key)
        else:
            self.fault("an unknown key has no value; remove it, or quote text with a comma", key)

    def fault(self, message: str, key: str | None = None) -> None:
        line = self.nodes[key].line if key in self.nodes else self.line
        self.faults.add(line, f"{self.title}: {message}" if self.title else message)

    def has(self, key: str) -> bool:
        return key in self.nodes and not self.nodes[key].blank

    def need(self, key: str, example: str) -> bool:
        if not self.has(key) and key not in self._excused:
            self.fault(f"{key} is missing; add {key}: {example}", key)
        return self.has(key)

    def required(self, key: str, parse: Parse[T], example: str) -> T | None:
        return self.optional(key, parse) if self.need(key, example) else None

    def optional(self, key: str, parse: Parse[T]) -> T | None:
        return self.parse(key, self.nodes[key].value, parse) if self.has(key) else None

    def get(self, key: str, parse: Parse[T], default: T) -> T:
        value = self.optional(key, parse)
        return default if value is None else value

    def parse(self, key: str, text: object, parse: Parse[T]) -> T | None:
        """Reads some text found at a key."""
        label = key if key.isidentifier() else quote(key)
        if not isinstance(text, str):
            self.fault(f"{label} takes one value; remove the brackets or the lines under it", key)
            return None
        try:
            return parse(text)
        except InputError as error:
            self.fault(str(error) if text is key else f"{label}: {error}", key)
            return None

    def section(self, key: str, keys: Collection[str] | None = None) -> "Section":
        node = self.nodes.get(key) or Node(self.line, "", blank=True)
        return Section(node, f"{self.title} {key}".strip(), self.faults, keys)

    def entries(
        self, key: str, noun: str, keys: Collection[str] | None = None
    ) -> Iterator[tuple[str, "Section"]]:
        """The named things under a key."""
        parent, names = self.section(key), Claims()
        for written, node in parent.nodes.items():
            if (name := parent.parse(written, written, parse_name)) is not None:
                entry = Section(node, f"{noun} {quote(name)}", self.faults, keys)
                names.claim(name, "the name", entry)
                yield name, entry

    def both_or_neither(self, one: str, other: str) -> None:
        for given, missing in ((one, other), (other, one)):
            if self.has(given) and not self.has(missing) and missing not in self._excused:
                self.fault(f"{given} is no use without {missing}; give both or neither", given)


class Claims:
    """Things that only one entry may have, such as a port."""

    def __init__(self) -> None:
        self._owners: dict[Hashable, str] = {}

    def claim(self, thing: Hashable, what: str, by: Section, key: str | None = None) -> None:
        if thing in self._owners:
            by.fault(f"{what} is already used by {self._owners[thing]}; give each its own", key)
        else:
            self._owners[thing] = f"{by.title} on line {by.line}"


def spelling(text: str) -> str:
    """One form for texts that look the same: composed accents, and no no-break spaces."""
    return _NO_BREAK_SPACES.sub(" ", unicodedata.normalize("NFC", text))


def parse_name(text: str) -> str:
    name = spelling(text.strip())
    if not 0 < len(name) <= MAX_NAME or not _JOINERS.sub("", name).isprintable():
        raise InputError(f"{quote(text)} is not a name; use 1 to {MAX_NAME} printable characters")
    return name


def one_of(choices: Collection[str]) -> Parse[str]:
    def parse(text: str) -> str:
        for choice in choices:
            if choice.lower() == text.strip().lower():
                return choice
        raise InputError(f"{quote(text)} is unknown; {suggest(text, choices)}")

    return parse


def checked(parse: Parse[T], allowed: Callable[[T], bool], wanted: str) -> Parse[T]:
    def parse_and_check(text: str) -> T:
        value = parse(text)
        if not allowed(value):
            raise InputError(f"{quote(text)} is out of range; give {wanted}")
        return value

    return parse_and_check
