"""Which switches the service can give rules to."""

from msgspec import Struct

from stormroute.model.events import State, SwitchStatus
from stormroute.model.network import Network


class SwitchRoll(Struct):
    """A switch gets `switch_timeout` to come back, so that a restart re-plans nothing."""

    missing_since: dict[str, float] = {}
    unmanaged: list[str] = []

    def restart(self, now: float, network: Network) -> tuple[str, ...]:
        """Starts the wait for every switch, and returns those already given up on."""
        self.unmanaged = [name for name in self.unmanaged if name in network.switches]
        self.missing_since = {s: now for s in network.switches if s not in self.unmanaged}
        return tuple(self.unmanaged)

    def on_connected(self, now: float, switch: str) -> list[State]:
        self.missing_since.pop(switch, None)
        if switch not in self.unmanaged:
            return []
        self.unmanaged.remove(switch)
        return [SwitchStatus(now, switch, True)]

    def on_disconnected(self, now: float, switch: str) -> None:
        if switch not in self.unmanaged:
            self.missing_since.setdefault(switch, now)

    def on_tick(self, now: float, timeout_s: float) -> list[State]:
        overdue = [name for name, since in self.missing_since.items() if now - since >= timeout_s]
        for name in overdue:
            del self.missing_since[name]
        self.unmanaged += overdue
        return [SwitchStatus(now, name, False) for name in overdue]
