"""Running jobs side by side, and stopping them together."""

import asyncio
import signal
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import TypeVar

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


async def until_signalled(*jobs: Coroutine[None, None, None]) -> None:
    """As `together`, but SIGTERM or SIGINT ends it too."""
    running = asyncio.create_task(together(*jobs))
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, running.cancel)
    await asyncio.wait([running])
    if not running.cancelled():
        running.result()
