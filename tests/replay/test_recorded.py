"""A modelled storm is recorded by the service's own journal, and replayed from the folder."""

import pytest
from msgspec.structs import replace
from pytest import approx

from stormroute.ingest.readers.workload import read_workload
from stormroute.model.errors import InputError
from stormroute.model.events import Observation, Tick
from stormroute.replay.recorded import from_data
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate
from stormroute.service.journal import Journal
from stormroute.storage.folder import DataFolder
from stormroute.storage.link_rows import imported
from stormroute.storage.series import BOTH_WAYS
from tests.replay.builders import fade, flow
from tests.support.networks import MBPS, build_network

ZERO = 1_700_000_000
NETWORK = build_network(["ab", "ac", "cb", "bd"], radios=["ab", "bd"])
NETWORK_FILE = """\
site: test
switches: {a: {dpid: 1}, b: {dpid: 2}, c: {dpid: 3}, d: {dpid: 4}}
links:
  ab: {ends: ["a:2", "b:2"], capacity: 30 Mbit/s}
  ac: {ends: ["a:3", "c:2"], capacity: 30 Mbit/s}
  bd: {ends: ["b:3", "d:2"], capacity: 30 Mbit/s}
"""
FLOWS = [
    flow("camera", "ab", 20, duration=300, priority=2, max_delay_s=0.05, max_loss=0.01),
    flow("backup", "ba", 25, start=20, duration=200, declared=False),
    flow("spur", "cd", 5, start=30, duration=200),
]
FADES = [(100, "ab", 5), (120, "bd", 0), (160, "ab", 30), (170, "bd", 30)]
STORM = Scenario(NETWORK, FLOWS, [fade(ZERO + at, *rest) for at, *rest in FADES], ZERO)


def record(path, prune_before=None):
    with DataFolder.open(path, NETWORK.site, writable=True) as folder:
        journal = Journal(folder.log, folder.series)

        def keep(event):
            if isinstance(event, Observation):
                for logged in journal.record(event):
                    journal.intent.apply(logged)
            if isinstance(event, Tick) and (event.at - ZERO) % 60 == 0:
                journal.snapshot()

        simulate(STORM, "shortest", on_event=keep)
        while prune_before and not folder.log.prune(prune_before, 10**9):
            pass
    return path


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return record(tmp_path_factory.mktemp("data"))


def test_the_demand_is_recovered_though_the_storm_held_it_back(data):
    flows = from_data(NETWORK, data).scenario.flows
    assert [(f.name, f.start_s, f.needs, f.declared) for f in flows] == [
        (f.name, f.start_s, f.needs, f.declared) for f in FLOWS
    ]
    assert [f.duration_s for f in flows] == approx([f.duration_s for f in FLOWS], abs=5)


@pytest.mark.parametrize("policy", ["shortest", "renet-s"])
def test_the_recorded_storm_scores_as_the_real_one(data, policy):
    again = simulate(from_data(NETWORK, data).scenario, policy)
    # The record places each edge of a fade, and each flow's end, only to within a poll.
    assert again.satisfaction == approx(simulate(STORM, policy).satisfaction, abs=0.025)


def test_a_window_keeps_the_flows_and_fades_that_began_before_it(data):
    scenario = from_data(NETWORK, data, window=(ZERO + 110, ZERO + 118)).scenario
    result = simulate(scenario, "shortest")
    assert {one.transfer.name for one in result.flows} == {"camera", "backup", "spur"}
    assert result.flows[0].satisfaction == approx(5 / 20)


def test_flows_older_than_a_pruned_log_are_found(tmp_path):
    scenario = from_data(NETWORK, record(tmp_path, prune_before=ZERO + 70)).scenario
    assert scenario.origin == approx(ZERO + 60, abs=1)
    assert {one.name for one in scenario.flows} == {"camera", "backup", "spur"}


def test_a_changed_network_meets_the_same_weather(data):
    faster = replace(NETWORK.links["ac"], capacity_bps=100 * MBPS)
    network = build_network(["ab", "ac", "cb"], radios=["ab"])
    setup = from_data(replace(network, links=network.links | {"ac": faster}), data)
    assert {r.capacity_bps for r in setup.scenario.readings if r.link == "ac"} == {100 * MBPS}
    assert any("Left out 1 flow" in note for note in setup.notes)


def test_imported_history_gets_the_default_load(tmp_path):
    with DataFolder.open(tmp_path, NETWORK.site, writable=True) as folder:
        with pytest.raises(InputError, match="holds no reading"):
            from_data(NETWORK, tmp_path)
        folder.series.write_link("ab", BOTH_WAYS, imported([ZERO, ZERO + 60], [MBPS, 0]))
    setup = from_data(NETWORK, tmp_path)
    assert [r.capacity_bps for r in setup.scenario.readings] == [MBPS, 0]
    assert setup.scenario.planned_end_s == 60 and "default load" in setup.notes[-1]


def test_the_command_writes_the_workload_that_it_inferred(data, tmp_path, stormroute):
    (tmp_path / "network.yaml").write_text(NETWORK_FILE)
    done = stormroute("replay", tmp_path / "network.yaml", "--data", data, "--out", tmp_path)
    assert done.returncode == 0 and "inferred from the log" in done.stderr
    written = read_workload(tmp_path / "assumed-workload.csv", NETWORK)
    assert written == from_data(NETWORK, data).scenario.transfers
