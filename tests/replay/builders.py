from hypothesis import strategies as st

from stormroute.model.flows import Needs
from stormroute.model.history import Reading, Transfer
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate
from tests.support.networks import MBPS, connected_networks


def flow(name, ends, mbps, start=0, duration=None, megabits=None, declared=True, **needs):
    size = None if megabits is None else megabits * MBPS // 8
    return Transfer(name, start, *ends, Needs(mbps * MBPS, **needs), duration, size, declared)


def fade(at, link, mbps):
    return Reading(at, link, mbps * MBPS)


def watched(scenario, policy, seed=0):
    """A run's result, and all of its events."""
    log = []
    return simulate(scenario, policy, seed, on_event=log.append), log


def of_type(log, kind):
    return [event for event in log if isinstance(event, kind)]


def routes(result, name):
    return [(r.time_s, " ".join(r.links), r.share) for r in result.routes if r.flow == name]


@st.composite
def scenarios(draw, sizes=False):
    network = draw(connected_networks(most=5))
    ends = st.permutations(list(network.switches)).map(lambda order: order[:2])
    lengths = st.fixed_dictionaries({"duration": st.integers(1, 40)})
    if sizes:
        lengths |= st.fixed_dictionaries({"megabits": st.integers(8, 400)})
    flows = [
        flow(f"f{n}", draw(ends), draw(st.integers(5, 60)), draw(st.integers(0, 20)), **length)
        for n, length in enumerate(draw(st.lists(lengths, min_size=1, max_size=8)))
    ]
    links, depths = st.sampled_from(list(network.links)), st.sampled_from([0, 0, 5, 20, 100])
    fades = draw(st.lists(st.builds(fade, st.integers(0, 50), links, depths), max_size=8))
    return Scenario(network, flows, sorted(fades, key=lambda reading: reading.at))
