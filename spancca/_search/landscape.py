"""An objective under one constraint for each view, in the form that the ascent kernel climbs."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from .._constraints import Projector
from .._data.views.base import DenseView
from .._linalg.metric import Metric
from .._linalg.operator import Operator
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline, stage
from ..kernels._compiling.addresses import address_of, borrowed, function_address
from ..kernels._products.dense import add_dots
from ..kernels._refinement import multistart, shrinkage
from ..kernels._refinement import records as requests
from ..kernels._refinement.multistart import ASCENT, BEST, N_KEPT_ROWS, RUNNER_UP, Ascent
from ..kernels._refinement.records import LINK, VIEW, LinkRecord, ViewRecord
from . import effort
from .objective import Objective, Solution

_MAX_PERTURBATIONS = 8  # each follows a gain, and a third gain in a row is already rare
MAX_ITERATIONS = 1000  # a guard; real data take tens
_PATIENCE = 20  # a candidate stays while this many more gains like its last could make it the best
_SAME_COSINE = 0.999  # nearer candidates share their fate
# Candidates, by view: each array is (n_candidates, size). The kernel projects them. A view
# that is left out has no start.
Starts = dict[int, np.ndarray]

_CHECK_NANOSECONDS = 1e8  # between returns to Python, for Ctrl-C and progress
_THREADED_PROJECTION = 1e6  # nanoseconds; a costlier one is worth leaving the kernel for


def n_candidates(starts: Starts) -> int:
    return len(next(iter(starts.values()), ()))


@lru_cache(maxsize=32)
def _noise(seed: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng([*seed, 1]).standard_exponential(multistart.N_NOISE)


@cache
def _dots_address() -> int:
    matrix = np.empty((1, 1))
    return function_address(add_dots, matrix, matrix, matrix, True)


@cache
def _shrunk_step_address() -> int:
    """Compile the step, by examples of its arguments' types."""
    views = np.empty(1, VIEW)
    links = np.empty((1, 1), LINK)
    table = np.empty((1, 1))
    workspace = np.empty(1)
    queue = np.empty(1, np.int64)
    return function_address(shrinkage.shrunk_step, views, links, 0, 0, 0, table, workspace, queue)


def _step_method(projector: Projector, is_dense: bool) -> int:
    if projector.is_plain_count and projector.max_nonzeros <= effort.MOST_EXCHANGED:
        return shrinkage.EXCHANGE
    if projector.support_only and is_dense:
        return shrinkage.SUPPORT
    return shrinkage.GRADIENT


def _link_record(weight: float, operator: Operator, is_compiled: bool) -> LinkRecord:
    factors = operator.factors if is_compiled else None
    if factors is None:
        return LinkRecord(weight=weight)
    source, target = factors
    return LinkRecord(
        weight=weight,
        source=address_of(source),
        target=0 if target is None else address_of(target),
        inner=source.shape[1],
        dot=0 if target is None else _dots_address(),
    )


def _view_record(projector: Projector, metric: Metric | None, is_compiled: bool) -> ViewRecord:
    """Return the view's record, still without the addresses of its candidates."""
    fields = {}
    # Under shrinkage vectors are projected one at a time, which threads cannot share.
    is_quick = projector.cost < _THREADED_PROJECTION or projector.is_plain_count
    if is_compiled or (metric is not None and is_quick):
        fields = projector.addresses()
    record = ViewRecord(
        size=projector.size,
        max_nonzeros=projector.max_nonzeros,
        size_corrected=projector.size_corrected,
        **fields,
    )
    if metric is None:
        return record
    dense = metric.formed_covariance
    if dense is None and isinstance(root := metric.covariance.root, DenseView):
        dense = root.values
    scales = metric.scales if projector.is_scale_free else None
    return record._replace(
        shrunk_step=_shrunk_step_address(),
        method=_step_method(projector, is_dense=dense is not None),
        root=0 if dense is None else address_of(dense),
        root_length=1 if dense is None else dense.shape[1],
        is_squared=metric.formed_covariance is not None,
        factor=metric.factor,
        ridge=metric.ridge,
        scales=0 if scales is None else address_of(scales),
        varying=address_of(metric.covariance.varying),
    )


class Landscape:
    """The kernel updates the views from the widest down, and knows each by its turn.

    `order` maps turns to views. `started` lists the views that need a start.
    """

    def __init__(self, objective: Objective, projectors: Sequence[Projector]) -> None:
        """Write the kernel's records. This object keeps alive all that they point to."""
        self.objective = objective
        self.projectors = projectors
        self.order = sorted(range(len(projectors)), key=lambda view: -objective.sizes[view])
        self._metrics = [objective.shrinking_metric(view) for view in self.order]
        # Without shrinkage the first view follows from the others, so it needs no start.
        self.started = self.order[1:] if self._metrics[0] is None else self.order
        self._operators = self._operators_by_turn()
        is_compiled = objective.cost <= effort.COMPILED_COST
        self._links = np.zeros((len(projectors), len(projectors)), LINK)
        self._inner_size = 0  # the longest vector between a link's source and its target
        for turns, (weight, operator) in self._operators.items():
            link = _link_record(weight, operator, is_compiled)
            self._links[turns] = link
            if link.target:
                self._inner_size = max(self._inner_size, link.inner)
        records = [
            _view_record(projectors[view], metric, is_compiled)
            for view, metric in zip(self.order, self._metrics, strict=True)
        ]
        self._views = np.array(records, VIEW)
        products_cost = sum(operator.cost / 8 for _, operator in self._operators.values())
        # Rough nanoseconds for one iteration of one candidate.
        self._cost = sum(projector.cost for projector in projectors) + products_cost

    def _operators_by_turn(self) -> dict[tuple[int, int], tuple[float, Operator]]:
        """Return each link's weight and matrix: A and A' for a pair, and X'X for a shrunk view."""
        operators = {}
        for (i, j), weight in self.objective.pair_weights(self.projectors).items():
            first = self.order.index(i)
            second = self.order.index(j)
            operators[first, second] = weight, self.objective.operators[i, j]
            operators[second, first] = weight, self.objective.operators[i, j].T
        for turn, metric in enumerate(self._metrics):
            if metric is not None:
                operators[turn, turn] = metric.factor, metric.covariance_operator
        return operators

    def _serve(
        self,
        should_stop: Callable[[int], bool],
        request: int,
        turn: int,
        other: int,
        given: int,
        out: int,
        count: int,
    ) -> bool:
        """Be the kernel's host: do one step for the view in this turn. Return whether to stop.

        `given` and `out` are the addresses of arrays of `count` vectors. `other` is the turn of the
        view to multiply, or for a projection whether blank rows stay so. SHOULD_STOP passes the
        iteration in place of the turn.
        """
        if request == requests.SHOULD_STOP:
            return should_stop(turn)
        projector = self.projectors[self.order[turn]]
        metric = self._metrics[turn]
        if request == requests.PROJECT:
            rows = borrowed(given, count, projector.size)
            values = projector.project(rows)
            borrowed(out, count)[:] = values
            if other:
                rows[values == 0] = 0
        elif request in (requests.MULTIPLY, requests.MULTIPLY_ADD):
            weight, operator = self._operators[turn, other]
            vectors = borrowed(given, count, operator.shape[1])
            total = borrowed(out, count, projector.size)
            if weight != 1:
                vectors = weight * vectors
            if request == requests.MULTIPLY:
                operator.times_into(vectors, total)
            else:
                total += operator.times(vectors)
        elif request == requests.VARIANCE and metric is not None:
            scores = metric.covariance.root.scores(borrowed(given, 1, projector.size))
            borrowed(out, 1)[0] = np.vdot(scores, scores)
        elif request == requests.COVARIANCES and metric is not None:
            columns = metric.covariance.root.variables(borrowed(given, count, dtype="i8"))
            borrowed(out, count + 1, count + 1)[:count, :count] = columns @ columns.T
        return False

    @property
    def batch_size(self) -> int:
        """The most candidates to climb at once, in bounded memory and between checks."""
        by_memory = 4 * BLOCK_ELEMENTS / sum(self.objective.sizes)
        by_time = 2 * _CHECK_NANOSECONDS / self._cost
        return max(4, int(min(by_memory, by_time)))

    def _candidates(
        self, starts: Sequence[Starts], best: Solution | None, count: int
    ) -> dict[int, np.ndarray]:
        """Return weights by view, in turn order: `count` rows for candidates, then kept rows."""
        sizes = self.objective.sizes
        weights = {view: np.empty((count + N_KEPT_ROWS, sizes[view])) for view in self.order}
        first = 0
        for group in starts:
            rows = slice(first, first + n_candidates(group))
            for view in self.started:
                weights[view][rows] = group.get(view, 0.0)
            first = rows.stop
        if best is not None:
            for view, own in enumerate(best.weights):
                weights[view][count + BEST] = own
        return weights

    def _run(
        self,
        weights: dict[int, np.ndarray],
        ascent: Ascent,
        seed: tuple[int, ...],
        deadline: Deadline,
    ) -> Ascent:
        """Run the kernel on these candidates, and return the record as it left it."""
        sizes = [self.objective.sizes[view] for view in self.order]
        count = len(weights[0]) - N_KEPT_ROWS
        # Without shrinkage, a gradient is projected in place to become the weights.
        gradients = [
            own if metric is None else np.empty((count, own.shape[1]))
            for own, metric in zip(weights.values(), self._metrics, strict=True)
        ]
        self._views["weights"] = [address_of(own) for own in weights.values()]
        self._views["gradient"] = [address_of(own) for own in gradients]
        record = np.array([ascent], ASCENT)
        table = np.empty((multistart.STEP_SIZES + len(sizes), count))
        saved = np.empty(count * sizes[1] if len(sizes) > 2 else 0)
        workspace = np.empty(count * self._inner_size + sizes[0])
        queue = np.empty(1, np.int64)
        with stage("refining") as report:

            def should_stop(iteration: int) -> bool:
                report(iteration)
                return deadline.passed

            host = partial(self._serve, should_stop)
            multistart.multi_start(
                self._views,
                self._links,
                id(host),
                record,
                table,
                _noise(seed),
                saved,
                workspace,
                queue,
            )
        return Ascent._make(record[0].item())

    def climb(
        self,
        starts: Sequence[Starts],
        best: Solution | None,
        deadline: Deadline,
        *,
        n_perturbed: int = 0,
        seed: tuple[int, ...] = (0,),
        tolerance: float = 0.0,
        stalled: float = effort.STALLED,
        max_iterations: int = MAX_ITERATIONS,
    ) -> tuple[Solution, Starts]:
        """Return the best solution seen, `best` included, and the runner-up if there is one.

        With a `tolerance`, the best finally climbs until its weights move by less.
        """
        n_starts = sum(map(n_candidates, starts))
        count = max(n_starts, n_perturbed, 1)
        has_deadline = deadline.at < math.inf
        ascent = Ascent(
            n_starts=n_starts,
            n_perturbed=n_perturbed,
            max_perturbations=_MAX_PERTURBATIONS,
            tolerance=tolerance,
            max_iterations=max_iterations,
            stalled=stalled,
            patience=_PATIENCE,
            same_cosine=_SAME_COSINE,
            fold_signs=all(projector.symmetric for projector in self.projectors),
            check_every=1 if has_deadline else 1 + int(_CHECK_NANOSECONDS / self._cost / count),
        )
        if best is not None:
            ascent = ascent._replace(
                merit=best.merit, value=best.value, n_iterations=best.n_iterations
            )
        weights = self._candidates(starts, best, count)
        ascent = self._run(weights, ascent, seed, deadline)
        found = [weights[view][count + BEST].copy() for view in range(len(weights))]
        if self.objective.metrics is not None:  # the kernel leaves u'Bu = 1
            found = [u / np.sqrt(u @ u) for u in found]
        solution = Solution(
            weights=tuple(found),
            value=ascent.value,
            merit=ascent.merit,
            n_iterations=ascent.n_iterations,
            converged=bool(ascent.converged),
        )
        runner_up = {}
        if ascent.has_runner_up:
            runner_up = {view: weights[view][[count + RUNNER_UP]] for view in self.started}
        return solution, runner_up
