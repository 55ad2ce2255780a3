"""Test each component by permuting the samples of one view."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from .._constraints import Level, Projector, resolve_grid
from .._data.labels import sample_labels
from .._data.preprocess import Data, prepare, read_data
from .._data.views import MappedView, SampleMap, View
from .._linalg.operator import cross_covariance, product_of
from .._linalg.span import leading_span
from .._result import Result, data_frame
from .._runtime.checks import check_choice, check_count, require_memory
from .._runtime.options import Options, check_options
from .._runtime.progress import Deadline
from .._search.components import exhausted, rounding_floor
from .._search.refinement import Solution
from .._search.search import search
from ._exchange import Exchange, GivenOrders, WholeBlocks, WithinBlocks
from ._resampling import describe, fit_all_samples, for_resamples, grid_columns, run_resamples
from ._residuals import BlockCentring

_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest:
    """P-values for the components, tested in turn.

    Attributes
    ----------
    pvalue : ndarray, shape (n_components,)
        (b + 1) / (B + 1), where b of the B permutations reach the statistic. None is below the one
        before it.
    statistic : ndarray, shape (n_components,)
        With one grid entry, the objective on the residuals that are permuted.
        With several, its largest z-score over the entries.
    null : ndarray, shape (n_permutations, n_components)
        The statistic under each permutation.
    grid : list of (sx, sy)
    best_index : ndarray, shape (n_components,)
        The entry with the largest z-score. `best` is the first component's entry itself.
    result : Result
        The fit with each component at its best entry.
    """

    pvalue: np.ndarray
    statistic: np.ndarray
    null: np.ndarray
    grid: list[tuple[Any, Any]]
    best_index: np.ndarray
    result: Result

    @property
    def best(self) -> tuple[Any, Any]:
        return self.grid[self.best_index[0]]

    def to_frame(self) -> Any:
        """One row for each component: its best entry, statistic and p-value."""
        entries = grid_columns([self.grid[i] for i in self.best_index])
        numbers = {"statistic": self.statistic, "pvalue": self.pvalue}
        return data_frame({"component": np.arange(len(self.pvalue)), **entries, **numbers})

    def __repr__(self) -> str:
        lines = [f"PermutationTest: {len(self.null):,} permutations, {len(self.grid)} grid entries"]
        for j, i in enumerate(self.best_index):
            lines.append(f"  component {j}: p = {self.pvalue[j]:.3g}, {describe(self.grid[i])}")
        return "\n".join(lines)


@dataclass(frozen=True)
class _Step:
    """The search for one component, the same for the observed and for any permuted order."""

    x: View
    y: View
    noise: float
    pairs: list[tuple[Projector, Projector]]
    options: Options
    component: int

    def solutions(self, order: np.ndarray | None) -> list[Solution]:
        """Empty if the matrix is zero."""
        x, y = self.x, self.y
        if order is not None and y.n_stored <= x.n_stored:
            y = y.permuted(order)
        elif order is not None:  # the same pairing, by moving the smaller view
            x = x.permuted(np.argsort(order))
        operator = product_of(x, y, self.noise)
        span = leading_span(operator, self.options.rank, rough=self.options.rough_span)
        if span.values[0] <= rounding_floor(operator):
            return []
        seed, deadline = [self.options.rng, self.component], Deadline.after(self.options.time_limit)
        return [
            f.solution for f in search(operator, span, self.pairs, self.options, seed, deadline)
        ]


def _permuted_objectives(step: _Step, exchange: Exchange, number: int) -> list[float]:
    return [s.value for s in step.solutions(exchange.order(number))] or [0.0] * len(step.pairs)


def _z_scores(objectives: np.ndarray) -> np.ndarray:
    """Objectives grow with the support, so each entry is put on its own scale.

    The observed row helps to set that scale like any other, which keeps the test exact.
    """
    spread = objectives.std(axis=0)
    varies = spread > _TIE * np.abs(objectives).max(axis=0)
    return (objectives - objectives.mean(axis=0)) / np.where(varies, spread, np.inf)


def _without_component(x: View, y: View, solution: Solution) -> tuple[View, View, np.ndarray]:
    """Both views with one shared factor taken out, and the direction in which they then lack it.

    Each view is regressed on its own scores with the other view's as the instrument. That removes
    the factor even from variables that the weights missed, which plain regression does not.
    """
    t, s = x.scores(solution.u[None]), y.scores(solution.v[None])
    t, s = t / np.linalg.norm(t), s / np.linalg.norm(s)
    cosine, rows = np.vdot(t, s), slice(None)
    return (
        MappedView(x, SampleMap(s / cosine, t, rows)),
        MappedView(y, SampleMap(t / cosine, s, rows)),
        t + s,
    )


def _test_components(
    data: Data, levels: list[Level], exchange: Exchange, n_permutations: int, options: Options
) -> Iterator[tuple[np.ndarray, int]]:
    """For each component: the statistic, observed and then permuted, and the best entry."""
    prepared = prepare(data, options)
    problem = cross_covariance(*prepared)
    assert problem.views is not None
    x, y = problem.views
    if isinstance(exchange, WithinBlocks) and exchange.codes.any():
        # No exchange within blocks changes their means, so those would only add noise.
        x, y = (MappedView(view, BlockCentring(exchange.codes)) for view in (x, y))
    adjustment = prepared[0].nuisance
    nuisance = np.empty((0, data.n_samples)) if adjustment is None else adjustment.basis
    for j in range(options.n_components):
        views, orders = [x, y], exchange
        if len(nuisance):
            mapping, orders = exchange.adjusted(nuisance)
            views = [MappedView(view, mapping) for view in views]
        if not orders.can_move:
            raise ValueError(
                "blocks leaves no samples to exchange: pass blocks of two or more samples, or for "
                'exchange="whole" several blocks of the same size, beyond one for each covariate'
            )
        x_view, y_view = (
            v.held() if p.can_hold else v for v, p in zip(views, prepared, strict=True)
        )
        pairs = [level[j] for level in levels]
        step = _Step(x_view, y_view, problem.operator.noise, pairs, for_resamples(options), j)
        # This also leaves the Gram matrices on the views, for the permutations to reuse.
        observed = step.solutions(None)
        if not observed and j == 0:
            raise ValueError(
                "the cross-covariance is a zero matrix, so there is nothing to test. If a view is "
                'constant within blocks, pass exchange="whole"'
            )
        if not observed:
            raise exhausted(options, j)
        run = partial(_permuted_objectives, step, orders)
        null = run_resamples(run, n_permutations, "permutations", data, options)
        objectives = np.array([[solution.value for solution in observed], *null])
        z = _z_scores(objectives)
        best = int(z[0].argmax())
        yield (z.max(axis=1) if len(pairs) > 1 else objectives[:, 0] * problem.unit), best
        if j + 1 < options.n_components:
            if observed[best].value <= 0:
                raise exhausted(options, j + 1)
            x, y, direction = _without_component(x, y, observed[best])
            nuisance = np.vstack([nuisance, direction])


def _read_exchange(
    data: Data, blocks: Any, exchange: str, permutations: Any, seed: int
) -> Exchange:
    check_choice("exchange", exchange, ("within", "whole"))
    if permutations is not None and blocks is not None:
        raise ValueError("blocks and permutations both say what to exchange: pass only one")
    if blocks is None and exchange == "whole":
        raise ValueError('exchange="whole" has no blocks to exchange: pass blocks= too')
    if permutations is not None:
        return GivenOrders.checked(permutations, data.n_samples)
    if blocks is None:
        return WithinBlocks(np.zeros(data.n_samples, np.intp), seed)
    codes = sample_labels(blocks, data.x, "blocks")
    return (
        WithinBlocks(codes, seed) if exchange == "within" else WholeBlocks.from_codes(codes, seed)
    )


def permutation_test(
    X: Any,
    Y: Any,
    grid: Iterable[Any],
    *,
    n_permutations: int = 999,
    blocks: Any = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: Any = None,
    covariates: Any = None,
    **options: Any,
) -> PermutationTest:
    """Test whether the views are associated, and for later components whether any more is.

    Every permutation repeats the whole search, with the choice among the grid's entries.

    Parameters
    ----------
    X, Y, covariates, **options
        As in `fit`. `executor` runs the permutations; `time_limit` applies to each; `certify` and
        `deflation` apply to the final fit. With covariates, Theil's residuals are permuted.
    grid : sequence of (sx, sy)
        One entry or several.
    n_permutations : int
    blocks : sequence or None
        A label for each sample, such as its family or site.
    exchange : "within" or "whole"
        Permute samples within their block, or swap whole blocks of equal size.
    permutations : array of shape (B, n_samples) or None
        Your own: row p pairs X with ``Y[p]``. Leave out the identity. Overrides `n_permutations`.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(60, 200, 100, sx=10, sy=5)
    >>> spancca.permutation_test(data.X, data.Y, [(10, 5)], n_permutations=99).pvalue
    array([0.01])
    """
    checked = check_options(**options)
    data = read_data(X, Y, covariates)
    entries, levels = resolve_grid(grid, data.widths, checked.n_components)
    orders = _read_exchange(data, blocks, exchange, permutations, checked.rng)
    count = len(orders.orders) if isinstance(orders, GivenOrders) else n_permutations
    count = check_count("n_permutations", count)
    require_memory(count * (100.0 + 64 * len(entries)), f"n_permutations={count}", "pass fewer")
    with checked.running():
        columns, best = zip(*_test_components(data, levels, orders, count, checked), strict=True)
        result = fit_all_samples(data, [levels[i][j] for j, i in enumerate(best)], checked)
    statistics = np.column_stack(columns)
    statistic, null = statistics[0], statistics[1:]
    reached = (null >= statistic - _TIE * np.abs(statistics).max(axis=0)).sum(axis=0)
    pvalue = np.maximum.accumulate((reached + 1) / (count + 1))
    return PermutationTest(pvalue, statistic, null, entries, np.array(best), result)
