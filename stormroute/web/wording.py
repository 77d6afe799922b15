"""Words that the API and the command line share."""

from collections.abc import Sequence

from stormroute.model.events import Path, Source
from stormroute.web import views

SOURCES: dict[Source, str] = {
    "fixed": "the network file",
    "snmp": "the radio's rate",
    "signal": "the signal level",
    "delay": "throughput while probes queued",
    "throughput": "the traffic that got through",
    "train": "a packet train",
    "loss": "lost probes",
}


def format_route(paths: Sequence[Path | views.Path]) -> str:
    def one(path: Path | views.Path) -> str:
        way = " > ".join(path.links) or "its own switch"
        if path.role == "backup":
            return f"backup {way}"
        return f"{way} ({path.share:.0%})" if path.share < 1 else way

    return " and ".join(map(one, paths)) or "no path"
