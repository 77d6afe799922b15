import subprocess
import sys

import numpy as np
import pytest

from stormroute.router.pareto import pareto_front
from stormroute.router.policies.dices import knee
from tests.support.networks import build_network
from tests.support.observer import Observer


def test_a_new_flow_leaves_the_shortest_path_only_if_that_would_be_busy():
    site = Observer(build_network(["ab", "ac", "cb"]), "dices")
    for name in "fgh":
        site.start(name, "ab", 10)
    assert [site.route(name) for name in "fgh"] == ["ab", "ab", "ac cb"]


@pytest.mark.parametrize("flows", [3, 12], ids=["every solution scored", "searched"])
def test_a_busy_link_is_relieved_by_a_few_moves(flows):
    site = Observer(build_network(["ab", "ac", "cb", "ad", "db"]), "dices")
    for number in range(flows):
        site.start(f"f{number}", "ab", 1)
        site.rates[f"f{number}"] = 29 / flows
    site.wait(30)
    staying = sum(site.route(f"f{number}") == "ab" for number in range(flows))
    assert flows / 2 <= staying <= 0.8 * 30 / (29 / flows)
    assert len(site.moves()) == flows - staying


def test_it_is_blind_to_a_fade():
    site = Observer(build_network(["ab", "ac", "cb"]), "dices")
    site.start("f", "ab", 20)
    site.radio("ab", 5)
    site.rates["f"] = 5
    site.wait(30)
    assert not site.moves()


def test_the_knee_is_the_best_bargain_that_ends_the_congestion():
    front = np.array([[1.0, 0, 10], [0.7, 3, 11], [0.5, 4, 12], [0.45, 20, 30]])
    assert [knee(front, busy_above) for busy_above in (0.8, 0.46, 0.1)] == [2, 3, 2]


def test_the_search_improves_on_where_it_starts():
    def score(choices):
        return np.column_stack([(choices != 2).sum(axis=1), choices[:, 0]]).astype(float)

    def best(generations):
        return pareto_front([4] * 12, score, 32, generations)[1][:, 0].min()

    assert best(40) == 0 < best(1)


def test_without_pymoo_the_error_says_what_to_install():
    program = "import sys; sys.modules['pymoo'] = None; import stormroute.__main__"
    request = ["path", "examples/triangle.yaml", "camera", "recorder", "--rate", "1Mbit/s"]
    for policy, status in (("dices", 2), ("bacar", 0)):
        command = [sys.executable, "-c", program, *request, "--policy", policy]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == status, result.stderr
        assert ("stormroute[dices]" in result.stderr) == bool(status)
