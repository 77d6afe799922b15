"""A recorded past and the traffic to play through it."""

from msgspec import Struct

from stormroute.model.flows import Needs

# A link counts as faded with less than this share of its usual capacity.
FADED_BELOW = 0.8


class Reading(Struct, frozen=True, gc=False):
    """A link's capacity, in both directions, from `at` until its next reading."""

    at: float
    link: str
    capacity_bps: int
    rsl_dbm: float | None = None


class Transfer(Struct, frozen=True):
    """One row of a workload. It has a duration or a size, and starts `start_s` into the history.

    Its ends name hosts, or switches. The router hears of `needs` only if it is `declared`.
    """

    name: str
    start_s: float
    source: str
    destination: str
    needs: Needs
    duration_s: float | None = None
    size_bytes: int | None = None
    declared: bool = True
