import time

import pytest

from stormroute.service.clock import Clock


@pytest.mark.parametrize("step_s", [-86400, 86400])
def test_a_step_of_the_system_clock_is_reported_once_and_moves_no_event(
    monkeypatch, caplog, step_s
):
    clock, real = Clock(), time.time
    before = clock.now()
    monkeypatch.setattr(time, "time", lambda: real() + step_s)
    assert before <= clock.now() <= clock.now() < before + 3600
    assert caplog.text.count("the system clock differs") == 1


def test_time_does_not_go_back_across_a_restart():
    last_logged = time.time() + 30
    assert Clock(not_before=last_logged).now() >= last_logged - 1e-6
