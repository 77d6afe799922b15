from stormroute.replay.fades import Fades
from stormroute.replay.scenario import Scenario
from tests.replay.builders import fade, flow
from tests.support.networks import triangle


def test_a_step_shows_the_worst_moment_in_it_however_short():
    readings = [fade(1.2, "ab", 0), fade(1.3, "ab", 15), fade(3, "ab", 30), fade(4, "cb", 27)]
    fades = Fades.of(Scenario(triangle(), [flow("f", "ab", 1, duration=5)], readings), 5)
    assert fades.lowest.tolist() == [[1, 0, 0.5, 1, 1], [1] * 5, [1, 1, 1, 1, 0.9]]
    assert (fades.faded.tolist(), fades.out.tolist()) == ([0, 1, 1, 0, 0], [0, 1, 0, 0, 0])
