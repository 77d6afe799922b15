"""`stormroute demo`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli.common_options import AsJson
from stormroute.cli.http_options import Serve
from stormroute.cli.replay import compare_and_show
from stormroute.model.errors import InputError

_SPEED = 15
# So that the charts have a past, and the rain is near, when the page opens.
_RUSH_S = 600


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write report.html, summary.json and routes here.")
    ] = Path("stormroute-demo"),
    as_json: AsJson = False,
    serve: Annotated[bool, typer.Option("--serve", help="Play the storm in the console.")] = False,
    http: Serve = None,
) -> None:
    """Route an example mesh through a real storm, compare the policies, and write a report."""
    from stormroute.replay.demo import CREDIT, EXAMPLE, demo_policies, demo_scenario
    from stormroute.replay.sources import Setup

    if serve and as_json:
        raise InputError("--serve prints no results; leave out --json")
    if serve:
        _serve(http)
        return
    compare_and_show(Setup(demo_scenario(), [CREDIT]), demo_policies(), 0, out, as_json)
    if not as_json:
        print(f"To try your own, give `stormroute replay` files like those in {EXAMPLE}")


def _serve(http: str | None) -> None:
    from stormroute.live_demo import staged
    from stormroute.replay.demo import CREDIT, demo_scenario
    from stormroute.router.policies import DEFAULT_POLICY
    from stormroute.web.listener import listen
    from stormroute.web.server import serving

    listener = listen(http)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        staged(demo_scenario(), DEFAULT_POLICY, CREDIT) as storm,
        serving(listener, lambda: [storm.site]),
    ):
        print(f"Open {listener.url} to watch a storm at {_SPEED}× speed. Ctrl-C stops.", flush=True)
        storm.play(_SPEED, _RUSH_S)
        print("The storm is over. The slider goes back through it.", flush=True)
        signal.pause()
