"""Runs independent jobs side by side, one to a core."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, MutableSequence, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar, cast

from stormroute.model.errors import StormrouteError

T = TypeVar("T")
# It is given a function to call with the share of it that is done.
Job = Callable[[Callable[[float], None]], T]

_WATCH_S = 0.1
_MOST_WORKERS = 8

# In a worker: the jobs and their progress, which it inherits and so need not be picklable.
_inherited: tuple[Sequence[Job[Any]], MutableSequence[float]]


def run_jobs(
    jobs: Sequence[Job[T]], on_progress: Callable[[Sequence[float]], None] = lambda _: None
) -> list[T]:
    """Each job's result, in order. `on_progress` is told how far every job has come."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    workers = min(len(jobs), cores, _MOST_WORKERS)
    if workers > 1:
        return _in_processes(jobs, workers, on_progress)
    done = [0.0] * len(jobs)

    def advance(number: int, share: float) -> None:
        done[number] = share
        on_progress(done)

    return [_finish(job, partial(advance, number)) for number, job in enumerate(jobs)]


def _in_processes(
    jobs: Sequence[Job[T]], workers: int, on_progress: Callable[[Sequence[float]], None]
) -> list[T]:
    context = multiprocessing.get_context("fork")
    done = cast(MutableSequence[float], context.RawArray("d", len(jobs)))
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _adopt, (jobs, done)) as pool:
        try:
            futures = [pool.submit(_work, number) for number in range(len(jobs))]
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, _WATCH_S)
                for future in finished:
                    future.result()
                on_progress(done[:])
            return [future.result() for future in futures]
        except BrokenProcessPool:
            raise StormrouteError(
                "a worker process was killed, perhaps for lack of memory; try fewer policies "
                "or a shorter time"
            ) from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _adopt(jobs: Sequence[Job[Any]], done: MutableSequence[float]) -> None:
    global _inherited
    _inherited = jobs, done
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(number: int) -> Any:
    jobs, done = _inherited
    return _finish(jobs[number], partial(done.__setitem__, number))


def _finish(job: Job[T], advance: Callable[[float], None]) -> T:
    result = job(advance)
    advance(1.0)
    return result
