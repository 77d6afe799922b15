"""What an experiment in the lab is: one run on real parts, with no seeds to average."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# Takes a line of progress.
Tell = Callable[[str], None]


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    # A row of headings, and then the rows.
    table: list[list[str]]
    remarks: list[str]


@dataclass(frozen=True)
class LabExperiment:
    name: str
    title: str
    method: str
    run: Callable[[Tell], Outcome]
