"""A failure that the service rides out."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from stormroute.model.errors import StorageError

log = logging.getLogger(__name__)


class Outage:
    """Says each cause once, and then says once that it is over."""

    def __init__(self, meanwhile: str, afterwards: str) -> None:
        self._meanwhile, self._afterwards = meanwhile, afterwards
        self._causes: set[str] = set()

    @property
    def ongoing(self) -> bool:
        return bool(self._causes)

    def begin(self, cause: object) -> None:
        # A library's own words follow in brackets, and vary from one try to the next.
        gist = str(cause).partition(" (")[0]
        if gist not in self._causes:
            self._causes.add(gist)
            log.error("%s: %s", self._meanwhile, cause)

    def end(self) -> None:
        if self._causes:
            self._causes.clear()
            log.info("%s", self._afterwards)

    @contextmanager
    def tolerated(self) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            self.begin(error)
        else:
            self.end()
