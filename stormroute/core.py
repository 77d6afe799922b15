"""The processors and the router joined up. Every host of the core runs this same function."""

import msgspec
from msgspec import Struct

from stormroute.model.events import Event, Observation
from stormroute.processors.site import ProcessorMemory, Processors
from stormroute.router.router import Router, RouterMemory


class _Memory(Struct):
    processors: ProcessorMemory
    router: RouterMemory


class Core:
    """The same observations always give the same events, with or without a snapshot between."""

    def __init__(self, snapshot: bytes | None = None) -> None:
        """Raises `msgspec.DecodeError` for a snapshot that this version cannot use."""
        memory = None if snapshot is None else msgspec.json.decode(snapshot, type=_Memory)
        self.processors = Processors(memory.processors if memory else None)
        self.router = Router(memory.router if memory else None)

    def handle(self, observation: Observation) -> list[Event]:
        """Each state event that follows from an observation, then that event's decisions."""
        derived: list[Event] = []
        for state in self.processors.handle(observation):
            derived.append(state)
            derived += self.router.handle(state)
        return derived

    def snapshot(self) -> bytes:
        return msgspec.json.encode(_Memory(self.processors.memory(), self.router.memory()))
