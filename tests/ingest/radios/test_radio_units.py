import pytest

from stormroute.ingest.radios.radio_units import UnitGuard
from stormroute.model.events import RadioRead

M = 1_000_000
HELD = "the last reading stands"


def believed(guard, rates):
    readings = (guard.checked(RadioRead(0, "a", tx_bps=bps)) for bps in rates)
    return [reading.tx_bps if reading else HELD for reading in readings]


@pytest.mark.parametrize(
    ("rates", "expected", "warnings"),
    [
        ([50 * M, M // 2, 0, None, 700 * M], [50 * M, M // 2, 0, None, 700 * M], 0),
        ([50 * M, 50_000, 50 * M, 50_000 * M, 4 * M], [50 * M, HELD, 50 * M, HELD, 4 * M], 0),
        ([50 * M, *[64_000] * 3], [50 * M, HELD, HELD, 64_000], 0),
        ([0, *[50_000] * 4], [0, *[None] * 4], 1),
        ([50 * M, *[50_000 * M] * 4], [50 * M, HELD, HELD, None, None], 1),
    ],
    ids=["fades", "glitches", "collapse", "always low", "stays high"],
)
def test_rates_are_judged_against_the_links_capacity(caplog, rates, expected, warnings):
    assert believed(UnitGuard("The radio", 50 * M), rates) == expected
    assert len(caplog.records) == warnings


def test_a_radio_must_prove_its_unit_again_after_a_silence():
    guard = UnitGuard("The radio", 50 * M)
    believed(guard, [50 * M])
    guard.reset()
    assert believed(guard, [50_000] * 4) == [None] * 4
