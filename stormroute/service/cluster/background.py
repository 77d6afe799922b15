"""Blocking work beside the event loop, and outages that it rides out."""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from stormroute.model.errors import StorageError

log = logging.getLogger(__name__)

_STOP_S = 5.0
T = TypeVar("T")


async def in_thread(job: Callable[[threading.Event], T]) -> T:
    """Cancelling sets the job's event, and waits a little for it to end.

    The thread is a daemon, since a call to a dead server must not keep the process alive.
    """
    stop = threading.Event()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(job(stop))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    ended = asyncio.wrap_future(outcome)
    try:
        return await asyncio.shield(ended)
    except asyncio.CancelledError:
        stop.set()
        await asyncio.wait([ended], timeout=_STOP_S)
        raise


async def together(*jobs: Coroutine[None, None, None]) -> None:
    """Runs until one ends, stops the others, and raises what that one raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class Outage:
    """Says once that something fails, and once that it works again."""

    def __init__(self, meanwhile: str, afterwards: str) -> None:
        self._meanwhile, self._afterwards = meanwhile, afterwards
        self.ongoing = False

    def begin(self, cause: object) -> None:
        if not self.ongoing:
            log.error("%s: %s", self._meanwhile, cause)
        self.ongoing = True

    def end(self) -> None:
        if self.ongoing:
            log.info("%s", self._afterwards)
        self.ongoing = False

    @contextmanager
    def tolerated(self) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            self.begin(error)
        else:
            self.end()
