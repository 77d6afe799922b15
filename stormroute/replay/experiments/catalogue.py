"""Every experiment that needs no lab, and how one is run."""

from collections.abc import Callable
from statistics import fmean

from stormroute.replay.experiments import bacar, mcqra, renet, tabr
from stormroute.replay.workers import Job, run_jobs
from stormroute.reporting.experiment import Experiment, Findings, Point, summarise

EXPERIMENTS = (*renet.EXPERIMENTS, *bacar.EXPERIMENTS, *tabr.EXPERIMENTS, *mcqra.EXPERIMENTS)


def run_seeds(
    experiment: Experiment, seeds: int, on_progress: Callable[[float], None] = lambda _: None
) -> Findings:
    """Seeds 1 to `seeds`, side by side."""

    def trial(seed: int) -> Job[list[Point]]:
        return lambda _: list(experiment.trial(seed))

    trials = run_jobs([trial(n + 1) for n in range(seeds)], lambda done: on_progress(fmean(done)))
    return summarise(point for points in trials for point in points)
