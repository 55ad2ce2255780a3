"""From the patterns that a search found to a result with a component for each.

There may be thousands, so each array over variables and patterns is made once and never copied.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._components.extraction import leading_sign
from ..._data.preprocessing.preprocess import Prepared, reciprocal
from ..._data.scoring.scorer import make_scorer
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._results.summary import (
    ViewReport,
    association_of,
    learned_of,
    plain_result,
    summarise_scores,
)
from ..._runtime.memory import BLOCK_ELEMENTS, require_memory
from ..._runtime.options import Options
from ..._runtime.slicing import slices
from .growth import Pattern
from .overlap import SearchedView

_BYTES_PER_ENTRY = 20  # weights, correlations, and the weights that score new samples


@dataclass(frozen=True)
class ViewWeights:
    """Sparse arrays with a row for each pattern, which is empty if the view takes no part."""

    weights: Any  # of the members, on the prepared view
    needs: Any  # how much of each earlier pattern's scores is taken out of this one's
    slopes: Any  # of the variables that it was taken out of, on its scores

    @classmethod
    def of(cls, view: SearchedView, patterns: Sequence[Pattern]) -> "ViewWeights":
        """Return the arrays of a view from which all these patterns have been removed."""
        from scipy.sparse import csr_array

        own = [
            number
            for number, pattern in enumerate(patterns)
            if any(part.view is view for part in pattern.parts)
        ]
        shape = len(patterns), len(own)
        placing = csr_array(
            (np.ones(len(own)), (np.array(own, np.intp), np.arange(len(own)))), shape=shape
        )
        return cls(
            weights=placing @ view.remainder.weights(),
            needs=placing @ view.remainder.needs() @ placing.T,
            slopes=placing @ view.remainder.slopes(),
        )

    def member_slopes(self) -> np.ndarray:
        """Return dense slopes, with a column for each variable that is a member of any pattern."""
        members = np.unique(self.weights.nonzero()[1])
        return np.asarray(self.slopes[:, members].astype(np.float32).toarray())

    def rotations(self, n_layers: int) -> Any:
        """Return the sparse weights that give each pattern's scores from the whole view."""
        rotations = self.weights
        for _ in range(n_layers - 1):  # each turn makes one more layer right
            rotations = self.weights - self.needs @ rotations
        return rotations


def _row(matrix: Any, number: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and the values that one row of a CSR array stores."""
    stored = slice(*matrix.indptr[number : number + 2])
    return matrix.indices[stored], matrix.data[stored]


def layers_of(views: Sequence[ViewWeights]) -> np.ndarray:
    """Return one more than the deepest layer that each pattern's scores need, or zero for none."""
    layers = np.zeros(views[0].needs.shape[0], np.intp)
    for number in range(len(layers)):
        earlier = np.concatenate([_row(view.needs, number)[0] for view in views])
        layers[number] = layers[earlier].max(initial=-1) + 1
    return layers


def _signs(views: Sequence[ViewWeights]) -> np.ndarray:
    """Return the signs that make the largest weight of each pattern's first view positive."""
    signs = np.empty(views[0].weights.shape[0])
    for number in range(len(signs)):
        by_view = (_row(view.weights, number)[1] for view in views)
        signs[number] = leading_sign(next(own for own in by_view if len(own)))
    return signs


def _report(
    view: ViewWeights, signs: np.ndarray, n_layers: int, prepared: Prepared, missing: str
) -> tuple[np.ndarray, ViewReport]:
    """Return a view's unit weights, (n_variables, n_patterns), and what else a result holds."""
    factors = signs * reciprocal(np.sqrt((view.weights**2).sum(axis=1)))
    rotations = view.rotations(n_layers).multiply(factors[:, None]).tocsr()
    n_patterns, n_variables = rotations.shape
    scores = np.zeros((n_patterns, prepared.view.n_samples))
    directions = np.zeros_like(scores)
    correlations = np.zeros((n_patterns, n_variables), np.float32)
    explained_variance = np.zeros(n_patterns)
    taking_part = np.flatnonzero(factors)
    for part in slices(len(taking_part), max(2 * BLOCK_ELEMENTS // n_variables, 32)):
        rows = taking_part[part]
        summary = summarise_scores(prepared, rotations[rows].toarray())
        scores[rows] = summary.scores
        directions[rows] = summary.directions
        correlations[rows] = summary.correlations
        explained_variance[rows] = summary.explained_variance
    if prepared.present is not None:
        scores[:, ~prepared.present] = np.nan
    report = ViewReport(
        names=prepared.table.columns,
        scores=scores.T.copy(),
        correlations=correlations.T,
        explained_variance=explained_variance,
        directions=directions,
        scorer=make_scorer(prepared, rotations, missing),
    )
    return view.weights.multiply(factors[:, None]).toarray().T, report


def result_of(
    patterns: Sequence[Pattern],
    views: Sequence[ViewWeights],
    n_layers: int,
    problem: Problem,
    prepared: Sequence[Prepared],
    options: Options,
) -> MultiResult:
    """Return a component for each pattern, which transforms new samples as any fit does."""
    require_memory(
        _BYTES_PER_ENTRY * len(patterns) * sum(problem.samples.widths),
        f"the result, with {len(patterns):,} patterns,",
        "pass max_patterns, or fewer columns",
    )
    signs = _signs(views)
    weights = {}
    reports = {}
    for name, view, own in zip(problem.names, views, prepared, strict=True):
        weights[name], reports[name] = _report(view, signs, n_layers, own, options.missing)
    scores = [np.nan_to_num(report.scores) for report in reports.values()]
    products = sum(weight * scores[i] * scores[j] for (i, j), weight in problem.design.items())
    return plain_result(
        weights=weights,
        views=reports,
        association=association_of(problem, list(reports.values())),
        learned=learned_of(problem, reports, options),
        objective=np.sum(products, axis=0) / (problem.samples.count - 1),
        n_iterations=np.array([each.n_iterations for each in patterns]),
        converged=np.array([each.converged for each in patterns]),
    )
