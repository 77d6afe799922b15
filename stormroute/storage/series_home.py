"""Where a site's series are kept."""

import hashlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from socket import gethostname
from typing import TYPE_CHECKING

from stormroute.storage.folder import DataFolder
from stormroute.storage.series import SeriesStore

if TYPE_CHECKING:
    from stormroute.storage.influx import InfluxAccess


@dataclass(frozen=True)
class SeriesHome:
    """InfluxDB if there is one, or else the data folder."""

    site: str
    influx: "InfluxAccess | None"
    data: Path

    @classmethod
    def named(cls, site: str, url: str | None, data: Path | None) -> "SeriesHome":
        """From `--influx` and `--data`."""
        if not url:
            return cls(site, None, data or Path())
        from stormroute.storage.influx import influx_access

        return cls(site, influx_access(url), data or Path())

    @property
    def name(self) -> str:
        """Differs from store to store, so that a new one is filled from the start of the log."""
        influx = self.influx
        where = (influx.url, influx.database) if influx else (gethostname(), self.data.resolve())
        return hashlib.sha256(f"{where[0]} {where[1]}".encode()).hexdigest()[:12]

    @contextmanager
    def open(self, *, writable: bool) -> Iterator[SeriesStore]:
        if self.influx:
            # Its client is slow to import, and the embedded service never needs it.
            from stormroute.storage.influx_series import InfluxSeries

            with closing(InfluxSeries(self.influx, self.site)) as series:
                yield series
        else:
            with DataFolder.open(self.data, self.site, writable=writable) as folder:
                yield folder.series
