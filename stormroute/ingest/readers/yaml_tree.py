"""YAML as a tree of text that remembers its lines, so that `010` and `no` stay as written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from stormroute.ingest.readers.wording import quote

MAX_DEPTH = 20
MAX_VALUES = 1_000_000

# Within {...}, YAML would take the braces of ${NAME} for its own, so they go by in disguise.
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_DISGUISED = re.compile("\\$\ue000(\\w+)\ue001")
# Text copied from a web page is often laid out with no-break spaces.
_LAYOUT_SPACE = re.compile(r"^[ \xa0]+|(?<=[:,-])\xa0", re.MULTILINE)
_QUOTE_IT = "put the value in quotes"


@dataclass(slots=True)
class Node:
    """`line` is where a value's key stands, if it has one."""

    line: int
    value: "str | list[Node] | dict[str, Node]"
    # An unquoted `null` or `~`, or nothing at all.
    blank: bool = False
    # How many values this stands for once its aliases are followed.
    size: int = 1


class YamlError(Exception):
    """A fault after which the rest of the file cannot be understood."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


@dataclass
class Tree:
    root: Node
    repeated_keys: list[tuple[int, str]] = field(default_factory=list)


def parse_yaml(text: str) -> Tree:
    """Raises `YamlError`. Its message quotes no value, since any of them may be a secret."""
    text = _LAYOUT_SPACE.sub(lambda found: " " * len(found[0]), text)
    text = _VARIABLE.sub("$\ue000\\1\ue001", text)
    try:
        return _Builder(YAML(typ="safe", pure=True).parse(text)).document()
    except MarkedYAMLError as error:
        raise _explain(error, text) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise YamlError(line, "this line holds a control character; delete it") from None
    # The scanner lets the last three out for an impossible escape or %YAML version.
    except (YAMLError, ValueError, OverflowError, AssertionError):
        raise YamlError(1, "this is not YAML 1.2; check its backslashes and % lines") from None


def _explain(error: MarkedYAMLError, text: str) -> YamlError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    opened = error.context_mark.line + 1 if error.context_mark else line
    context, problem = error.context or "", error.problem or ""
    if "'\\t'" in problem or re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
        return YamlError(line, "YAML does not allow a tab here; use spaces")
    if "escape" in problem:
        return YamlError(line, "a backslash is special in double quotes; use single quotes")
    if "quoted scalar" in context:
        return YamlError(opened, "a quote is never closed; close it")
    if "flow" in context:
        cause = "a { or [ is not closed, or a comma is missing"
        return YamlError(opened, f"{cause}; check as far as line {line}")
    if "simple key" in context:
        return YamlError(opened, "this line has no key; write it as key: value")
    if "block" in context or "mapping values" in problem:
        return YamlError(
            line,
            "the indentation or a colon is out of place; line this key up with its neighbours, "
            "and quote any value that holds a colon",
        )
    return YamlError(line, f"this is not valid YAML; {_QUOTE_IT} if it starts with a symbol")


class _Builder:
    """Builds from the parser's events, so that a limit stops the reading as soon as it is met."""

    def __init__(self, stream: Iterator[events.Event]) -> None:
        self._events = stream
        self._anchors: dict[str, Node] = {}
        self._values = 0
        self._tree = Tree(Node(1, "", blank=True))

    def document(self) -> Tree:
        for event in self._events:
            if isinstance(event, events.NodeEvent):
                node = self._node(event, depth=0)
                if node.blank:
                    continue
                if not self._tree.root.blank:
                    raise YamlError(node.line, "a second document starts here; remove the ---")
                self._tree.root = node
        return self._tree

    def _node(self, event: events.NodeEvent, depth: int) -> Node:
        line, values_before = event.start_mark.line + 1, self._values
        if depth > MAX_DEPTH:
            raise YamlError(line, f"nested more than {MAX_DEPTH} deep; check the brackets")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                cause = "a value starts with * but names no anchor above it"
                raise YamlError(line, f"{cause}; define the anchor first, or {_QUOTE_IT}")
            node = self._anchors[event.anchor]
            self._count(node.size, line)
            return Node(line, node.value, node.blank, node.size)
        self._count(1, line)
        if not str(getattr(event, "tag", None) or "tag:yaml.org").startswith("tag:yaml.org"):
            raise YamlError(line, f"a value starts with !, which marks a tag; {_QUOTE_IT}")
        if isinstance(event, events.ScalarEvent):
            blank = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            node = Node(line, _DISGUISED.sub(r"${\1}", event.value), blank)
        elif isinstance(event, events.SequenceStartEvent):
            node = Node(line, list(self._children(depth)))
        else:
            node = Node(line, self._mapping(self._children(depth)))
        node.size = self._values - values_before
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        while isinstance(event := next(self._events), events.NodeEvent):
            yield self._node(event, depth + 1)

    def _mapping(self, children: Iterator[Node]) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        own: dict[str, Node] = {}
        for key, node in zip(children, children, strict=True):
            if not isinstance(key.value, str):
                raise YamlError(key.line, "a key must be plain text; check the brackets")
            if key.value == "<<":
                for source in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(source.value, dict):
                        raise YamlError(key.line, "<< merges mappings only; write <<: *anchor")
                    merged.update({k: v for k, v in source.value.items() if k not in merged})
            elif first := own.get(key.value):
                message = (
                    f"{quote(key.value)} is already on line {first.line}; rename or remove one"
                )
                self._tree.repeated_keys.append((key.line, message))
            else:
                own[key.value] = Node(key.line, node.value, node.blank, node.size)
        return merged | own

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            cause = f"over {MAX_VALUES:,} values once aliases are followed"
            raise YamlError(line, f"{cause}; do not nest aliases in aliases")
