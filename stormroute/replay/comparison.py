"""Several policies on one scenario, beside the bound."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from stormroute.model.errors import InputError
from stormroute.replay.bound import Bound, find_bound
from stormroute.replay.results import Result
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate
from stormroute.replay.workers import Job, run_jobs
from stormroute.router.policies import DEFAULT_POLICY, policy_class, policy_names


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    seed: int
    results: list[Result]
    bound: Bound

    @property
    def ranked(self) -> list[Result]:
        """The best first, and of equals the one that moved fewer flows."""
        return sorted(self.results, key=lambda run: (-round(run.satisfaction, 6), run.reroutes))


def choose_policies(wanted: Sequence[str]) -> tuple[list[str], list[str]]:
    """The policies that are named, and a note on each that `all` had to leave out.

    An entry may list several, by commas. With none, it is the default and its yardsticks.
    """
    names = [name.strip().lower() for entry in wanted for name in entry.split(",") if name.strip()]
    chosen, notes = [], []
    for name in dict.fromkeys(names or (DEFAULT_POLICY, "renet-s", "shortest")):
        for policy in policy_names() if name == "all" else [name]:
            try:
                policy_class(policy)
            except InputError as error:
                if name != "all":
                    raise
                notes.append(f"Left out {policy}: {error}")
            else:
                chosen.append(policy)
    return list(dict.fromkeys(chosen)), notes


def compare(
    scenario: Scenario,
    policies: Sequence[str],
    seed: int = 0,
    on_progress: Callable[[Mapping[str, float]], None] = lambda _: None,
) -> Comparison:
    """`on_progress` is told how far each policy, and the bound, has come."""

    def running(policy: str) -> Job[Result | Bound]:
        return lambda advance: simulate(scenario, policy, seed, on_progress=advance)

    jobs = {policy: running(policy) for policy in policies}
    jobs["bound"] = lambda advance: find_bound(scenario, advance)
    *results, bound = run_jobs(
        list(jobs.values()), lambda done: on_progress(dict(zip(jobs, done, strict=True)))
    )
    assert isinstance(bound, Bound)
    return Comparison(scenario, seed, [r for r in results if isinstance(r, Result)], bound)
