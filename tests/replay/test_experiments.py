import json
import math
import statistics

import pytest

from stormroute.replay.experiments import bacar, renet, tabr
from stormroute.replay.experiments.catalogue import EXPERIMENTS
from stormroute.replay.experiments.networks import MBPS, renet_mesh, renet_ring
from stormroute.reporting.experiment import Measure, Point, summarise

BY_NAME = {experiment.name: experiment for experiment in EXPERIMENTS}


@pytest.fixture(autouse=True)
def _shorter_tabr_runs(monkeypatch):
    monkeypatch.setattr(tabr, "_WARM_UP_S", 1200)
    monkeypatch.setattr(tabr, "_RUN_S", 1800)


def trial(name):
    points = list(BY_NAME[name].trial(1))
    found = {(p.measure.name, p.series, p.x): p.value for p in points}
    assert len(found) == len(points) and all(map(math.isfinite, found.values()))
    return found


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (3, 4.303), (10, 2.262), (1000, 1.962)])
def test_intervals_follow_students_t(count, t):
    measure, values = Measure("m", "", ""), range(count)
    (estimate,) = summarise(Point(measure, "s", 1, value) for value in values)[measure]["s"]
    error = statistics.stdev(values) / math.sqrt(count)
    assert estimate.mean == statistics.fmean(values)
    assert (estimate.high - estimate.low) / 2 == pytest.approx(t * error, rel=1e-3)


def test_renets_workload_and_mesh_are_as_the_paper_gives_them():
    mesh = renet_mesh(1)
    assert (len(mesh.switches), len(mesh.hosts), len(mesh.links)) == (20, 50, 100)
    flows = renet.workload(renet_ring(), 5, 1, flows=2000)
    assert flows[-1].start_s / 2000 == pytest.approx(5, rel=0.05)
    assert statistics.fmean(f.needs.rate_bps for f in flows) == pytest.approx(15 * MBPS, rel=0.05)
    assert statistics.fmean(f.size_bytes for f in flows) == pytest.approx(150 * 2**20, rel=0.05)
    assert flows[:100] == renet.workload(renet_ring(), 5, 1) != renet.workload(renet_ring(), 5, 2)


def test_more_load_satisfies_less():
    found = trial("renet-congestion")
    for policy in renet.POLICIES:
        heavy, medium, light = (found["satisfaction", policy, gap_s] for gap_s in (3, 5, 10))
        assert heavy < medium < light <= 1


def test_one_path_is_too_few():
    found = trial("renet-paths")
    assert found["satisfaction", "renet-s", 1] < 0.8 * found["satisfaction", "renet-s", 5]


def test_renet_gains_where_there_are_paths_to_spare():
    assert trial("renet-scale")["gain", "renet-s", 3] > 0


def test_with_two_links_down_no_policy_delivers_more_than_the_links_carry():
    found = trial("bacar-drops")
    assert found["by_drops_mbps", "shortest", 2] == pytest.approx(200)
    assert all(200 < found["by_drops_mbps", policy, 2] <= 1200 for policy in bacar.POLICIES[1:])
    assert found["gain_mbps", "bacar", 1] > 0


def test_tabr_is_the_more_available_and_a_full_network_refuses():
    found = trial("tabr-routes")
    assert found["availability", "tabr", 2] > found["availability", "shortest-multipath", 2]
    assert found["acceptance", "tabr", 10] < found["acceptance", "tabr", 2] == 1
    assert (tabr.beta_ratio([3, 3, 3, 3]), tabr.beta_ratio([8, 0, 0, 0])) == (1, 0.25)


def test_a_worse_prediction_moves_more():
    found = trial("tabr-prediction")
    assert found["reconfigurations", "0% error", 6] < found["reconfigurations", "40% error", 6]


def test_a_perfect_prediction_never_leaves_a_request_short():
    found = trial("tabr-slots")
    assert found["short_of_demand", "0% error", 25] == 0 < found["short_of_demand", "40% error", 25]


def test_mcqra_meets_more_limits_at_less_cost():
    found = trial("mcqra-load")
    for baseline in ("shortest", "nfb-s"):
        assert found["cost", "mcqra", 100] < found["cost", baseline, 100]
        assert found["qos_satisfaction", "mcqra", 100] > found["qos_satisfaction", baseline, 100]
        assert found["utilisation", baseline, 600] <= 1


def test_the_command_writes_the_same_findings_each_time(stormroute, tmp_path):
    printed = stormroute("experiment", "bacar-drops", "--seeds", 2, "--json")
    written = stormroute("experiment", "bacar-drops", "--seeds", 2, "--out", tmp_path / "out")
    assert printed.stdout == (tmp_path / "out" / "summary.json").read_text()
    measures = json.loads(printed.stdout)["measures"]
    estimate = measures["by_drops_mbps"]["series"]["bacar"][1]
    assert estimate["low"] < estimate["mean"] < estimate["high"]
    report = (tmp_path / "out" / "report.html").read_text()
    assert report.count("<svg") == len(measures)
    assert all(f"{estimate['mean']:.0f} ± " in text for text in (report, written.stdout))


def test_with_no_name_or_a_wrong_one_it_lists_them(stormroute):
    listed, wrong = stormroute("experiment", "--json"), stormroute("experiment", "renet")
    assert json.loads(listed.stdout)["experiments"].keys() >= BY_NAME.keys()
    assert wrong.returncode == 2 and all(name in wrong.stderr for name in BY_NAME)
