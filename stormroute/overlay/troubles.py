"""Warns of what a gateway drops, in a few lines now and then and not one for each packet."""

import logging
from collections.abc import Sequence

from stormroute.model.units import format_count
from stormroute.overlay.edge import Edge
from stormroute.overlay.tunnel import Tunnel

log = logging.getLogger(__name__)

_QUIET_S = 10.0


class Troubles:
    def __init__(self, tunnels: Sequence[Tunnel], edges: Sequence[Edge]) -> None:
        # Datagrams of no tunnel, and true frames that make no sense here.
        self.strays = self.misfits = 0
        self._tunnels, self._edges = tunnels, edges
        self._quiet_until = 0.0

    def tell(self, now: float) -> None:
        if now >= self._quiet_until and (lines := self._take()):
            self._quiet_until = now + _QUIET_S
            for line in lines:
                log.warning("%s", line)

    def _take(self) -> list[str]:
        lines = []
        if self.strays:
            lines.append(
                f"dropped {format_count(self.strays, 'datagram')} of no known tunnel; "
                "if a link stays down, compare its name and its ends in each gateway's file"
            )
        if self.misfits:
            lines.append(
                f"dropped {format_count(self.misfits, 'frame')} for an unknown port or stream; "
                "give every gateway the same network file and version"
            )
        self.strays = self.misfits = 0
        for tunnel in self._tunnels:
            if tunnel.refused:
                frames = format_count(tunnel.refused, "frame")
                lines.append(f"link {tunnel.link} refused {frames} as forged or repeated")
            if tunnel.false_hellos:
                lines.append(
                    f"link {tunnel.link} was greeted with the wrong key; "
                    "if it stays down, give every gateway the same"
                )
            if error := tunnel.outlet.error:
                lines.append(f"link {tunnel.link} could not send: {error.strerror}")
            tunnel.refused, tunnel.false_hellos, tunnel.outlet.error = 0, 0, None
        for edge in self._edges:
            if lost := sum(run.lost for run in edge.runs.values()):
                lines.append(
                    f"flow {edge.receives} went on without {format_count(lost, 'packet')}, "
                    "lost or later than max_wait"
                )
            if error := edge.outlet.error:
                lines.append(f"flow {edge.receives} could not be delivered: {error.strerror}")
            edge.outlet.error = None
            for run in edge.runs.values():
                run.lost = 0
        return lines
