"""Arguments that many commands take."""

from pathlib import Path
from typing import Annotated

import typer

NetworkPath = Annotated[Path, typer.Argument(metavar="NETWORK", help="The network file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Trace = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A history file to play onto the links.")
]
Workload = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The flows. Otherwise each host sends to the first."),
]
Since = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="Start here, such as 2022-08-18T16:15Z."),
]
Until = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Stop here.")]
Policy = Annotated[
    str | None,
    typer.Option(
        envvar="STORMROUTE_POLICY",
        metavar="NAME",
        help="How to choose paths.",
        show_default="joint",
    ),
]
Rate = Annotated[str, typer.Option("--rate", metavar="RATE", help="Such as 10Mbit/s.")]
MaxDelay = Annotated[str | None, typer.Option(metavar="DELAY", help="One way, such as 20ms.")]
MaxLoss = Annotated[str | None, typer.Option(metavar="LOSS", help="Such as 0.5%.")]
Protect = Annotated[bool, typer.Option("--protect", help="Ask for a backup that shares no link.")]
