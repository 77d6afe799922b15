"""`stormroute import`."""

import json
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli import file_options
from stormroute.cli.common_options import AsJson, NetworkPath
from stormroute.cli.printing import print_warnings
from stormroute.model.errors import InputError, StorageError
from stormroute.model.units import format_count


def import_history(
    network: NetworkPath,
    trace: Annotated[Path, typer.Option(metavar="FILE", help="The history file to load.")],
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A data folder. Stop any service that is using it first."),
    ] = None,
    influx: Annotated[str | None, typer.Option(metavar="URL", help="An InfluxDB server.")] = None,
    as_json: AsJson = False,
    unit: file_options.Unit = None,
    missing: file_options.Missing = None,
    date_order: file_options.DateOrder = None,
    timezone: file_options.Timezone = None,
    decimal: file_options.DecimalMark = None,
) -> None:
    """Load a history file into a store. Doing so twice changes nothing."""
    from stormroute.analysis.importing import load_history, retention_warning
    from stormroute.ingest.readers.history import read_history
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.reporting.progress import progress_display
    from stormroute.reporting.text import format_span
    from stormroute.storage.series_home import SeriesHome

    if bool(data) == bool(influx):
        raise InputError("name one store to load into: --data DIR or --influx URL")
    options = file_options.history_options(unit, missing, date_order, timezone, decimal)
    file = load_network(network, secrets=False)
    history = read_history(trace, file.network, options)
    expiring = retention_warning(history, file.network.settings.storage, time.time())
    warnings = [*file.warnings, *history.warnings, *filter(None, [expiring])]
    print_warnings(warnings)
    if next(history.readings(), None) is None:
        raise InputError(f"{trace} has nothing to import; check it against the network file")
    with ExitStack() as stack:
        home = SeriesHome.named(file.network.site, influx, data)
        try:
            store = stack.enter_context(home.open(writable=True))
        except StorageError as error:
            raise StorageError(f"Nothing was imported. {error}") from None
        show = stack.enter_context(progress_display())
        tally = load_history(history, store, lambda done: show({"readings": done}))
    counts = {"added": tally.added, "replaced": tally.replaced, "unchanged": tally.unchanged}
    if as_json:
        print(json.dumps({**counts, "links": len(tally.links), "warnings": warnings}, indent=2))
    else:
        print(
            f"{format_count(sum(counts.values()), 'reading')} of "
            f"{format_count(len(tally.links), 'link')}, {format_span(history.start, history.end)}: "
            + ", ".join(f"{count:,} {what}" for what, count in counts.items())
        )
