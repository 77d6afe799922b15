"""A steady beat for polling loops."""

import asyncio
import time
from collections.abc import AsyncIterator


async def every(interval_s: float, first_after_s: float = 0.0) -> AsyncIterator[None]:
    """Keeps its phase however long each round takes, and skips the beats that it has missed."""
    due = time.monotonic() + first_after_s
    while True:
        await asyncio.sleep(due - time.monotonic())
        yield
        due += interval_s * (1 + max(0, time.monotonic() - due) // interval_s)
