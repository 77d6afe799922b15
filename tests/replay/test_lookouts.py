"""The model's close looks and packet trains, on links whose radios cannot be read."""

import pytest

from stormroute.model import events
from stormroute.replay.scenario import Scenario
from tests.replay.builders import fade, flow, of_type, watched
from tests.support.networks import MBPS, build_network, triangle


def estimates(log):
    changes = of_type(log, events.CapacityChanged)
    return [
        (c.at, c.capacity_bps / MBPS) for c in changes if (c.sensing, c.origin) == ("fused", "a")
    ]


@pytest.mark.parametrize("policy", ["joint", "shortest"])
@pytest.mark.parametrize("mbps", [0, 4, 15])
def test_a_fade_is_found_at_once_and_held_until_it_is_over(policy, mbps):
    weather = [fade(20.2, "ab", mbps), fade(300, "ab", 30)]
    network = build_network(["ab", "ac", "cb"])
    _, log = watched(Scenario(network, [flow("f", "ab", 20, duration=340)], weather), policy)
    (found_at, found), *later = estimates(log)
    assert (found_at < 21.8, found) == (True, mbps)
    assert later[0][0] > 300
    assert later[-1][1] == 30 and later[-1][0] < 325
    assert all(train.at < 330 for train in of_type(log, events.TrainTimed))


def test_a_radio_that_answers_needs_neither():
    scenario = Scenario(triangle(), [flow("f", "ab", 20, duration=60)], [fade(20, "ab", 4)])
    _, log = watched(scenario, "joint")
    assert [mbps for _, mbps in estimates(log)] == [4]
    assert of_type(log, events.QueueWatched | events.TrainTimed) == []
