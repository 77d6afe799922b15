"""`stormroute lab`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from stormroute.cli import file_options
from stormroute.cli.common_options import AsJson, NetworkPath, Policy, Since, Trace, Until, Workload
from stormroute.cli.printing import print_warnings

KILLED_BY_SIGNAL = 128


def lab(
    network: NetworkPath,
    trace: Trace = None,
    workload: Workload = None,
    start: Since = None,
    end: Until = None,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Play the trace and workload N times as fast.")
    ] = 1.0,
    policy: Policy = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the service's files in this new directory."),
    ] = None,
    as_json: AsJson = False,
    unit: file_options.Unit = None,
    missing: file_options.Missing = None,
    date_order: file_options.DateOrder = None,
    timezone: file_options.Timezone = None,
    decimal: file_options.DecimalMark = None,
) -> None:
    """Run the service on real Open vSwitch, with real traffic, through a storm. Needs root."""
    from stormroute.cli import lab_text
    from stormroute.ingest.readers.history import read_history
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.ingest.readers.workload import read_workload
    from stormroute.lab.plan import make_plan
    from stormroute.lab.requirements import check_requirements
    from stormroute.lab.runner import run_lab
    from stormroute.router.policies import DEFAULT_POLICY, policy_class

    policy = DEFAULT_POLICY if policy is None else policy
    policy_class(policy)
    window = file_options.window_of(start, end, timezone)
    file = load_network(network, secrets=False)
    options = file_options.history_options(unit, missing, date_order, timezone, decimal)
    history = read_history(trace, file.network, options) if trace else None
    transfers = read_workload(workload, file.network) if workload else None
    plan = make_plan(file.network, history, transfers, *window, speed)
    check_requirements()

    warnings = [*file.warnings, *(history.warnings if history else ()), *plan.warnings]
    print_warnings(warnings)
    print(*plan.notes, lab_text.opening(plan, policy), sep="\n", file=sys.stderr)
    with stoppable(), lab_text.progress_display(plan) as show:
        result = run_lab(plan, policy, data, show)
    print_warnings(result.warnings)
    if as_json:
        print(lab_text.as_json(result, [*warnings, *result.warnings]))
    else:
        lab_text.print_table(result)


@contextmanager
def stoppable() -> Iterator[None]:
    """Says what took a lab down. After a signal, it exits as a shell expects."""
    from stormroute.lab.requirements import LabError
    from stormroute.lab.signals import Interrupted

    try:
        yield
    except Interrupted as stop:
        with suppress(OSError):  # the terminal may be gone
            print("Stopped early. The lab is taken down.", file=sys.stderr)
        raise typer.Exit(KILLED_BY_SIGNAL + stop.number) from None
    except OSError as error:
        raise LabError(f"The lab could not go on: {error}") from None
