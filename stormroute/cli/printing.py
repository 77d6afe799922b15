"""What commands print in the same way."""

import sys
from collections.abc import Iterable


def printable(line: str) -> str:
    """A name from a file or a switch must not be able to start a line or move the cursor."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)


def print_json(answer: object) -> None:
    import msgspec

    print(msgspec.json.format(msgspec.json.encode(answer)).decode())
