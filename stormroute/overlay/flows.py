"""An overlay's streams as the router sees them."""

from math import ceil

from stormroute.model.flows import Flow, Needs, Selector
from stormroute.model.overlay import Overlay

# Room for the headers on datagrams of 1,000 bytes or more, and for the probes.
_PERCENT_RESERVED = 115


def return_of(stream: str) -> str:
    return f"{stream}/return"


def flows_of(overlay: Overlay) -> list[Flow]:
    """One for each stream and one for its replies, largest first, as TABR places them."""
    directions = [
        (name, source, target, Needs(ceil(bps * _PERCENT_RESERVED / 100), protect=stream.protect))
        for own_name, stream in overlay.streams.items()
        for name, source, target, bps in (
            (own_name, stream.entry, stream.exit, stream.rate_bps),
            (return_of(own_name), stream.exit, stream.entry, stream.return_bps),
        )
    ]
    directions.sort(key=lambda direction: -direction[-1].rate_bps)
    return [Flow(*direction, reserved=Selector()) for direction in directions]
