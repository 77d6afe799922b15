import multiprocessing
import os
import time

import pytest

from stormroute.model.errors import InputError
from stormroute.replay.workers import run_jobs


def test_results_keep_their_order_and_progress_ends_at_one():
    seen = []
    jobs = [lambda _, n=n: time.sleep(0.02 * (3 - n)) or n for n in range(4)]
    assert run_jobs(jobs, lambda done: seen.append(list(done))) == [0, 1, 2, 3]
    assert seen[-1] == [1, 1, 1, 1]


def test_a_failure_reaches_the_caller_and_ends_the_other_jobs():
    def fail(_):
        raise InputError("bad")

    before = multiprocessing.active_children()
    with pytest.raises(InputError, match="bad"):
        run_jobs([fail, lambda _: time.sleep(3600)])
    assert multiprocessing.active_children() == before


def test_one_job_needs_no_worker():
    assert run_jobs([lambda _: os.getpid()]) == [os.getpid()]
