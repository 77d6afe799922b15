import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stormroute.storage import blocks
from stormroute.storage.link_rows import ROW, imported, thinned

capacities = st.lists(st.sampled_from([0, 1, 4e6, 50e6, 50.2e6, 50.9e6, 53e6]), min_size=1)


@given(st.binary(min_size=ROW.itemsize, max_size=ROW.itemsize * 4), st.integers(1, 3))
def test_a_block_gives_back_every_bit(data, repeats):
    rows = np.frombuffer(data[: len(data) // ROW.itemsize * ROW.itemsize] * repeats, ROW)
    assert blocks.unpack(blocks.pack(rows)).tobytes() == rows.tobytes()


@given(capacities)
def test_thinning_keeps_capacity_within_two_percent_at_every_moment(capacity):
    rows = imported(np.arange(len(capacity)) * 5, capacity)
    rows["source"], rows["throughput_bps"] = b"snmp", np.arange(len(rows))
    thin = thinned(rows)
    held = thin["capacity_bps"][np.searchsorted(thin["at"], rows["at"], side="right") - 1]
    assert np.all((held <= capacity) & (held * 1.02 >= capacity))
    mean = np.average(thin["throughput_bps"], weights=thin["readings"])
    assert mean == pytest.approx(rows["throughput_bps"].mean())
    assert thinned(thin)[["at", "readings"]].tolist() == thin[["at", "readings"]].tolist()
