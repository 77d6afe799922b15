import pytest

from tests.simulation.storm import black_holes, run, unwanted_changes

SEEDS = range(300)


@pytest.mark.parametrize("first", SEEDS[::50])
def test_the_service_comes_through_any_storm_of_faults(first):
    for seed in SEEDS[first : first + 50]:
        run(seed)


def test_a_seed_repeats_itself():
    assert list(run(7).log.read()) == list(run(7).log.read())


def test_the_checks_notice_a_switch_that_has_lost_its_rules():
    world = run(1)
    world.cut.clear()
    world.capacity.clear()
    world.fabric.switches["a"].rules.clear()
    assert list(black_holes(world))
    assert unwanted_changes(world)
