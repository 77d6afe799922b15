"""What holds under any policy, on a short run in which much goes wrong."""

import functools
import hashlib
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.flows import Needs
from stormroute.model.history import Reading, Transfer
from stormroute.model.settings import DicesSettings
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate
from stormroute.router.policies import policy_names
from tests.support.networks import MBPS, build_network

EDGES = ["ab", "ab", "ac", "cb", "ad", "db", "cd", "be"]
every_policy = pytest.mark.parametrize("policy", policy_names())


@functools.cache
def observations(policy):
    """Fades, a cut, a switch that goes away, a rejected route and a new network file."""
    rng = random.Random(4)
    network = build_network(EDGES, radios=EDGES, dices=DicesSettings(population=8, generations=3))
    transfers = [
        Transfer(
            f"f{n}",
            n * 2.5,
            *(rng.sample("abcde", 2) if n % 3 == 0 else "ab"),
            Needs(rng.choice([1, 8, 12, 20]) * MBPS, max_delay_s=rng.choice([None, 0.002])),
            duration_s=rng.uniform(20, 50),
            declared=n % 4 > 0,
        )
        for n in range(16)
    ]
    fades = [(12, "ab", 4), (20, "db", 12), (28, "ac", 0), (44, "ac", 30), (55, "ab", 30)]
    readings = [Reading(at, link, mbps * MBPS) for at, link, mbps in fades]
    scenario = Scenario(network, transfers, readings, closes_s=70)
    log = []
    simulate(scenario, policy, on_event=log.append)
    decided_at = next(e.at for e in log if isinstance(e, events.RouteChosen) and e.flow.id == "f1")
    fewer_links = replace(network, links=dict(list(network.links.items())[1:]))
    cut = network.links["cb"].ends[0]
    accidents = [
        events.RouteApplied(3.0, "f1", decided_at, "the table is full"),
        events.SwitchDisconnected(22.0, "d"),
        events.SwitchConnected(42.0, "d", tuple(range(30))),
        events.PortChanged(47.0, cut.switch, cut.number, False),
        events.PortChanged(52.0, cut.switch, cut.number, True),
        events.Configured(62.0, fewer_links, policy),
    ]
    seen = [event for event in log if isinstance(event, events.Observation)]
    return sorted(seen + accidents, key=lambda event: event.at)


def derived(policy):
    core = Core()
    return [events.encode(e) for seen in observations(policy) for e in core.handle(seen)]


def digest():
    return hashlib.sha256(b"".join(e for p in policy_names() for e in derived(p))).hexdigest()


@every_policy
def test_a_snapshot_at_any_event_gives_the_same_decisions(policy):
    core, rebuilt = Core(), []
    for observation in observations(policy):
        core = Core(core.snapshot())
        rebuilt += map(events.encode, core.handle(observation))
    assert rebuilt == derived(policy)


def test_decisions_do_not_depend_on_the_hash_seed():
    command = [sys.executable, "-c", f"from {__name__} import digest; print(digest())"]
    options = {"cwd": Path(__file__).parents[2], "env": os.environ | {"PYTHONHASHSEED": "1"}}
    assert subprocess.check_output(command, text=True, **options).strip() == digest()


@every_policy
def test_routes_are_whole_and_usable_and_the_view_adds_up(policy):
    core, moves, unmanaged = Core(), 0, 0
    for observation in observations(policy):
        decisions = [e for e in core.handle(observation) if isinstance(e, events.RouteChosen)]
        view = core.router.view
        moves += sum(decision.reroute for decision in decisions)
        unmanaged += bool(view.topology.unmanaged)
        assert not any(decision.refused and decision.paths for decision in decisions)
        booked = np.zeros_like(view.booked)
        for state in view.flows.values():
            assert not state.refused or state.flow.needs
            primary = [leg.share for leg in state.legs if leg.role == "primary"]
            assert not state.legs or sum(primary) == pytest.approx(1)
            for leg in state.legs:
                switches = [state.flow.source, *(view.hops[hop].target for hop in leg.hops)]
                assert [view.hops[hop].origin for hop in leg.hops] == switches[:-1]
                assert switches[-1] == state.flow.destination
                assert len(set(switches)) == len(switches)
                assert view.topology.usable(leg.hops)
                rate = state.reserved_bps or state.load_bps * (leg.role == "primary")
                booked[list(leg.hops)] += round(rate * leg.share)
        assert (booked == view.booked).all()
    assert moves and unmanaged
