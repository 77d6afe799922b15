"""Shows on standard error how far some named jobs have come."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

_REDRAW_S = 0.1
_LINE_S = 5.0


@contextmanager
def progress_display() -> Iterator[Callable[[Mapping[str, float]], None]]:
    """A bar for each job on a terminal. Anywhere else, a line now and then."""
    console = Console(stderr=True)
    if not console.is_interactive:
        yield _at_most_every(_LINE_S, _print_line)
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
    )
    # It redraws only when told, because a thread of its own would make forking unsafe.
    with bars.Progress(*columns, console=console, transient=True, auto_refresh=False) as display:
        tasks: dict[str, bars.TaskID] = {}

        def draw(done: Mapping[str, float]) -> None:
            for name, share in done.items():
                if name not in tasks:
                    tasks[name] = display.add_task(name, total=1)
                display.update(tasks[name], completed=share)
            display.refresh()

        yield _at_most_every(_REDRAW_S, draw)


def _print_line(done: Mapping[str, float]) -> None:
    running = ", ".join(f"{name} {share:.0%}" for name, share in done.items() if 0 < share < 1)
    detail = running if len(done) > 1 else "".join(done)
    print(f"{sum(done.values()) / len(done):4.0%}  {detail}".rstrip(), file=sys.stderr)


def _at_most_every(
    interval_s: float, show: Callable[[Mapping[str, float]], None]
) -> Callable[[Mapping[str, float]], None]:
    due = time.monotonic() + interval_s

    def show_if_due(done: Mapping[str, float]) -> None:
        nonlocal due
        if time.monotonic() >= due:
            show(done)
            due = time.monotonic() + interval_s

    return show_if_due
