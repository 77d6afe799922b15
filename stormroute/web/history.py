"""Series for charts: any span of time, in a few hundred even steps."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import ceil

import numpy as np
from numpy.typing import NDArray

from stormroute.model.errors import InputError, StorageError
from stormroute.storage.link_rows import ROW, merged
from stormroute.storage.series import BOTH_WAYS, SeriesStore
from stormroute.web import views
from stormroute.web.errors import NotFoundError
from stormroute.web.queries import RECENT_S, missing
from stormroute.web.site import Site

Floats = NDArray[np.float64]

_MOST_STEPS = 500
# Flows' rates are stored together, so reading one flow's means reading all.
_LONGEST_FOR_A_FLOW_S = 6 * 3600
# On Kafka the router makes the store, some seconds after the log begins.
_STORE_MADE_WITHIN_S = 60
_LOWEST = ("capacity_bps", "rsl_dbm")
_MEAN = ("throughput_bps", "delay_s", "loss")


class _Steps:
    """Steps start at whole multiples of their length, so that a live chart does not shimmer."""

    def __init__(self, since: float, until: float, shortest_s: float) -> None:
        self.step_s = shortest_s * ceil((until - since) / _MOST_STEPS / shortest_s)
        self.since = since // self.step_s * self.step_s
        self.count = int((until - self.since) // self.step_s) + 1
        self.span = self.since, float(np.nextafter(until, np.inf))

    def times(self) -> list[float]:
        return [self.since + number * self.step_s for number in range(self.count)]

    def lowest(self, at: Floats, values: Floats) -> Floats:
        lowest = np.full(self.count, np.nan)
        np.fmin.at(lowest, self._numbers(at), values)
        return lowest

    def total(self, at: Floats, values: Floats | None = None) -> Floats:
        return np.bincount(self._numbers(at), values, self.count).astype(float)

    def mean(self, at: Floats, values: Floats) -> Floats:
        known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            return self.total(at[known], values[known]) / self.total(at[known])

    def _numbers(self, at: Floats) -> NDArray[np.intp]:
        return np.clip((at - self.since) // self.step_s, 0, self.count - 1).astype(np.intp)


def history(
    site: Site, link: str | None, flow: str | None, since: float | None, until: float | None
) -> views.History:
    """A link's readings, a flow's rate, or with neither the number of flows moved."""
    if link is not None and flow is not None:
        raise InputError("ask for a link or a flow, not both")
    with site.viewing() as picture:
        network, until = picture.network, picture.at if until is None else until
    since = until - RECENT_S if since is None else since
    if since >= until:
        raise InputError("since must be before until")
    if flow is not None and until - since > _LONGEST_FOR_A_FLOW_S + 1:
        raise InputError("a flow's history comes six hours at a time; move since closer to until")
    steps = _Steps(since, until, network.settings.stats_interval)
    if link is not None and link not in network.links:
        raise NotFoundError(missing("link", link, network.links))
    with _opened(site) as store:
        if link is not None:
            origins = [end.switch for end in network.links[link].ends]
            series = [one for origin in origins for one in _direction(store, link, origin, steps)]
        elif flow is not None:
            readings = store.read_flow(flow, *steps.span) if store else []
            at, rates = np.array(readings, float).reshape(-1, 2).T
            series = [_series("rate_bps", None, steps.mean(at, rates))]
        else:
            moves = store.read_reroutes(*steps.span) if store else []
            at = np.array([move.at for move in moves], float)
            series = [_series("moves", None, steps.total(at))]
    return views.History(site.name, steps.step_s, steps.times(), series)


@contextmanager
def _opened(site: Site) -> Iterator[SeriesStore | None]:
    """None for a new site whose store is yet to be made. Later, a missing store is a fault."""
    with ExitStack() as stack:
        try:
            store = stack.enter_context(site.open_series())
        except StorageError:
            first_at, last_at = site.span()
            if last_at - first_at > _STORE_MADE_WITHIN_S:
                raise
            store = None
        yield store


def _direction(
    store: SeriesStore | None, link: str, origin: str, steps: _Steps
) -> list[views.Series]:
    rows = np.empty(0, ROW)
    if store:
        rows = merged([store.read_link(link, o, *steps.span) for o in (BOTH_WAYS, origin)])
    return [
        *(_series(name, origin, steps.lowest(rows["at"], rows[name])) for name in _LOWEST),
        *(_series(name, origin, steps.mean(rows["at"], rows[name])) for name in _MEAN),
    ]


def _series(name: str, origin: str | None, values: Floats) -> views.Series:
    known = [None if np.isnan(value) else round(value, 6) for value in values.tolist()]
    return views.Series(name, origin, known)
