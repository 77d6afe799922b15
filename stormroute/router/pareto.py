"""NSGA-II over whole-number choices, by pymoo. Only the `dices` policy needs it installed."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stormroute.model.errors import InputError

try:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.config import Config
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
except ImportError as error:
    raise InputError(
        "the dices policy needs pymoo; install it with: pip install 'stormroute[dices]'"
    ) from error

# The warning would go to standard output, which may have to be one JSON document.
Config.warnings["not_compiled"] = False

_SEED = 1

# A row for each solution: its choices, or its objectives, of which less is better.
Choices = NDArray[np.intp]
Scores = NDArray[np.float64]


def pareto_front(
    options: list[int], score: Callable[[Choices], Scores], population: int, generations: int
) -> tuple[Choices, Scores]:
    """The best trade-offs found, where choice n is below `options[n]`.

    The search starts from all zeros and variations on it. Where there are no more solutions than
    it would try, all of them are scored instead.
    """
    if prod(options) <= population * generations:
        varying = [n for n, count in enumerate(options) if count > 1]
        choices = np.zeros((prod(options), len(options)), dtype=np.intp)
        choices[:, varying] = list(np.ndindex(*(options[n] for n in varying)))
        scores = score(choices)
        front = np.sort(NonDominatedSorting().do(scores, only_non_dominated_front=True))
        return choices[front], scores[front]
    limits = np.array(options)
    rates = np.linspace(0, 0.5, population)[:, None]
    first = _redraw(np.zeros((population, len(options)), np.intp), limits, rates, _random())
    search = NSGA2(
        pop_size=population,
        sampling=first,
        crossover=UniformCrossover(),
        mutation=_Redraw(limits),
        eliminate_duplicates=False,
    )
    problem = _Problem(score, len(options), score(first[:1]).shape[1])
    result = search.setup(problem, termination=("n_gen", generations), seed=_SEED).run()
    return result.opt.get("X").astype(np.intp), result.opt.get("F")


def _random() -> np.random.Generator:
    return np.random.default_rng(_SEED)


def _redraw(choices: Choices, limits: Choices, rates: Any, random: np.random.Generator) -> Choices:
    drawn = random.integers(limits, size=choices.shape)
    return np.where(random.random(choices.shape) < rates, drawn, choices)


class _Redraw(Mutation):  # type: ignore[misc]
    def __init__(self, limits: Choices) -> None:
        super().__init__()
        self._limits = limits

    def _do(self, problem: Any, choices: Choices, *, random_state: Any, **_: Any) -> Choices:
        return _redraw(choices, self._limits, 1 / len(self._limits), random_state)


class _Problem(Problem):  # type: ignore[misc]
    def __init__(self, score: Callable[[Choices], Scores], genes: int, objectives: int) -> None:
        super().__init__(n_var=genes, n_obj=objectives, vtype=int)
        self._score = score

    def _evaluate(self, choices: Choices, out: dict[str, Scores], *_: Any, **__: Any) -> None:
        out["F"] = self._score(choices.astype(np.intp))
