"""Gives each storm the command that replays it."""

import csv
import io
import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from stormroute.analysis.sources import Source, read_past
from stormroute.analysis.timeline import DAY_S
from stormroute.analysis.trends import Study
from stormroute.ingest.readers.history import HistoryOptions
from stormroute.model.network import Network
from stormroute.model.units import format_time
from stormroute.reporting.files import write_file

_EXTRACT = "storm-trace.csv"


def from_trace(study: Study, network_file: Path, trace: Path, options: HistoryOptions) -> Study:
    """A replay must read the file as trends did."""
    flags = [
        ("unit", options.unit),
        *(("missing", value) for value in options.missing),
        ("date-order", options.date_order),
        ("timezone", options.timezone),
        ("decimal", options.decimal),
    ]
    given = (f"--{flag}={value}" for flag, value in flags if value is not None)
    return _with_replays(study, network_file, ["--trace", str(trace.absolute()), *given])


def from_data(study: Study, network_file: Path, data: Path) -> Study:
    return _with_replays(study, network_file, ["--data", str(data.absolute())])


def from_extract(
    study: Study, network_file: Path, network: Network, source: Source, out: Path | None
) -> Study:
    """For a source that a replay cannot read: writes the storms alone as a history file."""
    found = study.findings
    if not found.storms:
        return study
    if out is None:
        note = "A replay cannot read InfluxDB. Add --out DIR for a trace of these storms to play."
        return replace(study, findings=msgspec.structs.replace(found, notes=[*found.notes, note]))
    rows = sorted(set(_storm_rows(study, network, source)))
    # Not `csv_text`: a replay must find each link under its very name.
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([("time", "link", "capacity_bps"), *rows])
    write_file(out / _EXTRACT, text.getvalue())
    return from_trace(study, network_file, out / _EXTRACT, HistoryOptions())


def _with_replays(study: Study, network_file: Path, history: Sequence[str]) -> Study:
    """`history` is the arguments that name it. Paths are absolute, to run from any folder."""
    storms = []
    for storm in study.findings.storms:
        window = study.window(storm)
        start, end = (format_time(at.timestamp()) for at in (window.start, window.end))
        words = ["stormroute", "replay", str(network_file.absolute()), *history]
        command = shlex.join([*words, "--from", start, "--to", end])
        storms.append(msgspec.structs.replace(storm, replay=command))
    return replace(study, findings=msgspec.structs.replace(study.findings, storms=storms))


def _storm_rows(study: Study, network: Network, source: Source) -> Iterator[tuple[str, str, int]]:
    directions = source.directions()
    for storm in study.findings.storms:
        window = study.window(storm)
        start, end = window.start.timestamp(), window.end.timestamp()
        for name in study.links:
            origins = [origin for link, origin in directions if link == name]
            if past := read_past(source, network.links[name], origins, end, start - DAY_S):
                line = past.capacity
                changes = line.starts[np.diff(line.values, prepend=math.nan) != 0]
                times = np.concatenate([[start], np.ceil(changes[changes > start]), [end]])
                for at, bps in zip(times, line.at(times), strict=True):
                    if not math.isnan(bps):
                        yield format_time(at), name, int(bps)
