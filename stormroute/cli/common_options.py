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
