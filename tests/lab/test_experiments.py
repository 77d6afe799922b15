import json

import pytest

from stormroute.lab import hls, overlay_cut, video
from stormroute.lab.datagrams import tally
from stormroute.lab.gateways import Gateways
from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import Sandbox
from stormroute.lab.viewer import Fetched, Rendition, choose, score


@pytest.mark.lab
def test_across_a_silent_cut_only_the_duplicated_stream_is_whole(lab_machine, stormroute, tmp_path):
    counts = json.loads(stormroute("experiment", "overlay-cut", "--json", "--out", tmp_path).stdout)
    assert counts["duplicated"] == {"sent": 6000, "lost": 0, "duplicates": 0, "reordered": 0}
    # The cut is for the last 4,000, so fewer lost means that the stream was moved.
    assert 0 < counts["unprotected"]["lost"] < 3500
    assert counts["unprotected"]["duplicates"] == counts["unprotected"]["reordered"] == 0
    assert "unprotected" in (tmp_path / "report.html").read_text()


@pytest.mark.lab
def test_a_stream_wider_than_any_path_arrives_whole_over_two(lab_machine):
    with Sandbox() as sandbox:
        network = overlay_cut.triangle(7_500_000)
        gateways = Gateways(sandbox, network, overlay_cut.stream_of(protect=False))
        gateways.start()
        assert [path.role for path in gateways.route(overlay_cut.STREAM).paths] == ["primary"] * 2
        # Still less than the stream's 10.5 Mbit/s, but with room for a burst after a stall.
        for link in network.links:
            gateways.set_capacity(link, 10_000_000)
        counts = overlay_cut.carry(gateways, 3000, midway=lambda: None)
    assert counts == {"sent": 3000, "lost": 0, "duplicates": 0, "reordered": 0}


@pytest.mark.lab
def test_players_climb_from_the_lowest_rendition_on_a_clear_network(lab_machine):
    try:
        hls.check_programs()
    except LabError as error:
        pytest.skip(str(error))
    result = video.watch_under("renet-s", duration_s=6)
    assert result["videos"].keys() == video.VIDEOS.keys()
    assert all(one["quality"] > 144 and one["switches"] for one in result["videos"].values())


def test_a_lab_experiment_takes_no_seeds(stormroute):
    refused = stormroute("experiment", "video", "--seeds", 3)
    assert refused.returncode == 2 and "leave out --seeds" in refused.stderr


def test_the_tally_sees_each_kind_of_fault():
    assert tally(6, [0, 2, 1, 2, 2, 5]) == {"sent": 6, "lost": 2, "duplicates": 2, "reordered": 1}


def test_the_player_keeps_a_margin_and_is_wary_of_one_slow_segment():
    ladder = [Rendition(bps, bps, []) for bps in (100, 200, 400)]
    throughputs = ([], [50], [400], [500], [1, 500, 500, 500], [900, 900, 150])
    assert [choose(ladder, each).bps for each in throughputs] == [100, 100, 200, 400, 400, 200]


def test_a_stall_counts_as_no_picture():
    fetched = [Fetched(0.5, 100), Fetched(1, 100), Fetched(5, 400), Fetched(5.5, 400)]
    assert score(fetched, 1, 9) == {"quality": 125, "stalls": 2, "stalled_s": 4, "switches": 1}
    assert score(fetched, 1, 2.5) == {"quality": 100, "stalls": 0, "stalled_s": 0, "switches": 0}


def test_the_gain_is_that_of_the_video_that_gained_most():
    def result(*qualities):
        videos = {name: {"quality": q} for name, q in zip(video.VIDEOS, qualities, strict=True)}
        totals = dict.fromkeys(("quality", "stalls", "stalled_s", "switches"), 0)
        return {**totals, "videos": videos, "warnings": []}

    outcome = video.compare({"bacar": result(200, 400, 0), "joint": result(300, 440, 720)})
    assert outcome.summary["policies"]["joint"]["best_gain_over_bacar"] == 0.5
    assert [row[-1] for row in outcome.table] == ["best gain", "", "+50%"]
