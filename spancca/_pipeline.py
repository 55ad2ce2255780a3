"""The stages in order, from checked inputs to results."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ._constraints import Level
from ._data.preprocess import Data, Prepared, prepare
from ._data.scoring import Transformer, correlations, make_scorer
from ._linalg.operator import Problem, cross_covariance
from ._result import Result, make_certificate
from ._runtime.options import Options
from ._runtime.progress import Deadline
from ._search.components import Component, extract


def fit_levels(data: Data, levels: Sequence[Level], options: Options) -> list[Result]:
    deadline = Deadline.after(options.time_limit)
    x, y = prepare(data, options)
    problem = cross_covariance(x, y)
    return [
        _with_scores(summarise(components, problem), components, problem, (x, y), data, options)
        for components in extract(problem, levels, options, deadline)
    ]


def summarise(components: Sequence[Component], problem: Problem) -> Result:
    solutions = [component.found.solution for component in components]
    objective = np.array([solution.value * problem.unit for solution in solutions])
    bounds = [c.upper_bound * problem.unit for c in components if c.upper_bound is not None]
    if not np.isfinite([*objective, *bounds]).all():
        raise ValueError("the objective is beyond the range of float64: rescale the input")
    return Result(
        u=np.column_stack([solution.u for solution in solutions]),
        v=np.column_stack([solution.v for solution in solutions]),
        objective=objective,
        rank=components[0].found.rank,
        n_rounds=components[0].found.n_rounds,
        n_iterations=np.array([solution.n_iterations for solution in solutions]),
        converged=np.array([solution.converged for solution in solutions]),
        certificate=make_certificate(np.array(bounds), objective) if bounds else None,
    )


def _with_scores(
    result: Result,
    components: Sequence[Component],
    problem: Problem,
    prepared: tuple[Prepared, Prepared],
    data: Data,
    options: Options,
) -> Result:
    assert problem.views is not None
    scores, scorers = [], []
    for side, view in enumerate(problem.views):
        rotations = np.array([component.rotations[side] for component in components])
        scores.append(np.ascontiguousarray(view.scores(rotations).T) * prepared[side].unit)
        scorers.append(make_scorer(prepared[side], rotations, options.missing))
    return replace(
        result,
        x_names=data.x.columns,
        y_names=data.y.columns,
        correlation=correlations(*scores),
        x_scores=scores[0],
        y_scores=scores[1],
        _transformer=Transformer(scorers[0], scorers[1], data.encoding),
    )
