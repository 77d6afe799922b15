from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from stormroute.replay.sharing import FairShares
from tests.replay.scorer import max_min

PATHS = st.lists(st.integers(0, 5), min_size=1, max_size=4).map(tuple)


@given(
    st.lists(st.tuples(PATHS, st.integers(1, 50)), max_size=12),
    st.lists(st.integers(0, 100), min_size=6, max_size=6),
)
def test_shares_are_those_of_plain_water_filling(parts, room):
    capacity = dict(enumerate(room))
    shares = FairShares([path for path, _ in parts], [most for _, most in parts], capacity)
    assert shares.rates == approx(max_min(parts, capacity), abs=0.01)
