"""Answers other than yes. A request that makes no sense is an `InputError`."""

from stormroute.model.errors import StormrouteError


class NotFoundError(StormrouteError):
    """There is no such site, link, flow or time."""


class RefusedError(StormrouteError):
    """The order was understood, and the network cannot carry it out."""
