"""`stormroute demo`."""

from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli.replay import AsJson, compare_and_show


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write report.html, summary.json and routes here.")
    ] = Path("stormroute-demo"),
    as_json: AsJson = False,
) -> None:
    """Route an example mesh through a real storm, compare the policies, and write a report."""
    from stormroute.replay.demo import CREDIT, EXAMPLE, demo_policies, demo_scenario
    from stormroute.replay.sources import Setup

    compare_and_show(Setup(demo_scenario(), [CREDIT]), demo_policies(), 0, out, as_json)
    if not as_json:
        print(f"To try your own, give `stormroute replay` files like those in {EXAMPLE}")
