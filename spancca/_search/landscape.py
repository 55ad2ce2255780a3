"""An objective under one constraint for each view, in the form that `kernels._race` climbs."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from .._constraints import Projector
from .._data.views import HeldView, View
from .._linalg.metric import Metric
from .._linalg.operator import Factored, Operator
from .._runtime.memory import BLOCK_ELEMENTS
from .._runtime.progress import Deadline, stage
from ..kernels import _landscape as requests
from ..kernels import _race, _shrinkage
from ..kernels._calls import address_of, borrowed, function_address
from ..kernels._landscape import LINK, VIEW
from ..kernels._products import add_dots
from . import effort
from .objective import Objective, Solution

# Candidates, by view: each array is (n_candidates, size). The kernel projects them. A view
# that is left out has no start.
Starts = dict[int, np.ndarray]

_CHECK_NANOSECONDS = 1e8  # between returns to Python, for Ctrl-C and progress


def n_candidates(starts: Starts) -> int:
    return len(next(iter(starts.values()), ()))


@lru_cache(maxsize=32)
def _noise(seed: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng([*seed, 1]).standard_exponential(_race.N_NOISE)


@cache
def _dots_address() -> int:
    matrix = np.empty((1, 1))
    return function_address(add_dots, matrix, matrix, matrix, True)


@cache
def _shrunk_step_address() -> int:
    views = np.empty(1, VIEW)
    links = np.empty((1, 1), LINK)
    queue = np.empty(1, np.int64)
    arguments = views, links, 0, 0, 0, np.empty((1, 1)), np.empty(1), queue
    return function_address(_shrinkage.shrunk_step, *arguments)


def _step_method(projector: Projector, root: View) -> int:
    if projector.is_plain_count and projector.max_nonzeros <= effort.MOST_EXCHANGED:
        return _shrinkage.EXCHANGE
    if projector.support_only and isinstance(root, HeldView):
        return _shrinkage.SUPPORT
    return _shrinkage.GRADIENT


class Landscape:
    """Views take their turns from the widest down; `order` maps turns to views."""

    def __init__(self, objective: Objective, projectors: Sequence[Projector]) -> None:
        self.objective = objective
        self.projectors = projectors
        self.order = sorted(range(len(projectors)), key=lambda i: -objective.sizes[i])
        metrics = objective.metrics or [None] * len(projectors)
        self._metrics = [m if (m := metrics[i]) and m.factor else None for i in self.order]
        # Without shrinkage the first view follows from the others, so it needs no start.
        self.kept = self.order[self._metrics[0] is None :]
        self._is_compiled = not effort.is_large(objective)
        self._is_symmetric = all(projector.symmetric for projector in projectors)
        self._operators: dict[tuple[int, int], tuple[float, Operator]] = {}
        for (i, j), weight in objective.pair_weights(projectors).items():
            a = self.order.index(i)
            b = self.order.index(j)
            operator = objective.operators[i, j]
            self._operators[a, b] = (weight, operator)
            self._operators[b, a] = (weight, operator.T)
        for turn, metric in enumerate(self._metrics):
            if metric is not None:
                root = metric.covariance.root
                self._operators[turn, turn] = metric.factor, Factored(root, root, 0.0)
        self._links = np.zeros((len(projectors),) * 2, LINK)
        self._inner_size = 0
        for turns, (weight, operator) in self._operators.items():
            self._links[turns] = weight, *self._link(operator)
        records = map(self._view, (projectors[i] for i in self.order), self._metrics)
        self._views = np.array(list(records), VIEW)
        self._cost = sum(p.cost for p in projectors) + sum(
            operator.cost / 8 for _, operator in self._operators.values()
        )

    def _link(self, operator: Operator) -> tuple[int, ...]:
        if not self._is_compiled or (factors := operator.factors) is None:
            return 0, 0, 0, 0
        source, target = factors
        if target is None:
            return address_of(source), 0, source.shape[1], 0
        self._inner_size = max(self._inner_size, source.shape[1])
        return address_of(source), address_of(target), source.shape[1], _dots_address()

    def _view(self, projector: Projector, metric: Metric | None) -> tuple[float, ...]:
        shrinkage: tuple[float, ...] = 0, 0, 0, 0, 0.0, 1.0, 0, 0
        if metric is not None:
            root = metric.covariance.root
            held = address_of(root.values) if isinstance(root, HeldView) else 0
            step = _shrunk_step_address(), _step_method(projector, root)
            scales = metric.scales if projector.is_scale_free else None
            scales_address = 0 if scales is None else address_of(scales)
            shrinkage = *step, held, root.n_samples, metric.factor, metric.ridge, scales_address
            shrinkage += (address_of(metric.covariance.varying),)
        # Under shrinkage vectors are projected one at a time, which threads cannot share.
        is_compiled = self._is_compiled or (metric is not None and projector.cost < 1e6)
        kernel = projector.addresses() if is_compiled else (0, 0, 0, 0, 0)
        counts = projector.size_corrected, projector.max_nonzeros
        return projector.size, 0, 0, *kernel, *counts, *shrinkage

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
        """The kernel's host. `given` and `out` are addresses."""
        if request == requests.SHOULD_STOP:
            return should_stop(turn)
        projector = self.projectors[self.order[turn]]
        if request == requests.PROJECT:
            rows = borrowed(given, count, projector.size)
            values = borrowed(out, count)[:] = projector.project(rows)
            if other:  # blank rows are to stay so
                rows[values == 0] = 0
        elif request in (requests.MULTIPLY, requests.MULTIPLY_ADD):
            weight, operator = self._operators[turn, other]
            vectors = borrowed(given, count, operator.shape[1])
            total = borrowed(out, count, projector.size)
            vectors = vectors if weight == 1 else weight * vectors
            if request == requests.MULTIPLY:
                operator.times_into(vectors, total)
            else:
                total += operator.times(vectors)
        elif (metric := self._metrics[turn]) and request == requests.VARIANCE:
            scores = metric.covariance.root.scores(borrowed(given, 1, projector.size))
            borrowed(out, 1)[0] = np.vdot(scores, scores)
        elif metric:
            columns = metric.covariance.root.variables(borrowed(given, count, dtype="i8"))
            borrowed(out, count + 1, count + 1)[:count, :count] = columns @ columns.T
        return False

    @property
    def heat_size(self) -> int:
        """The most candidates to climb at once, in bounded memory and between checks."""
        by_memory = 4 * BLOCK_ELEMENTS / sum(self.objective.sizes)
        return max(4, int(min(by_memory, 2 * _CHECK_NANOSECONDS / self._cost)))

    def climb(
        self,
        starts: Sequence[Starts],
        best: Solution | None,
        deadline: Deadline,
        *,
        n_shaken: int = 0,
        seed: tuple[int, ...] = (0,),
        tolerance: float = 0.0,
        stalled: float = effort.STALLED,
        max_iterations: int = effort.MAX_ITERATIONS,
    ) -> tuple[Solution, Starts]:
        """The best solution seen, `best` included, and the runner-up if there is one.

        With a `tolerance`, the best finally climbs until its weights move by less.
        """
        sizes = self.objective.sizes
        views = self._views
        n_starts = sum(map(n_candidates, starts))
        count = max(n_starts, n_shaken, 1)
        weights = {i: np.empty((count + _race.N_SPARE_ROWS, sizes[i])) for i in self.order}
        for i in self.kept:
            stop = 0
            for group in starts:
                start = stop
                stop = stop + n_candidates(group)
                weights[i][start:stop] = group.get(i, 0.0)
        for i, own in enumerate(best.weights if best else ()):
            weights[i][count + _race.BEST] = own
        views["weights"] = views["pull"] = [address_of(own) for own in weights.values()]
        pulls = {
            t: np.empty((count, sizes[self.order[t]])) for t, m in enumerate(self._metrics) if m
        }
        for turn, pull in pulls.items():
            views["pull"][turn] = address_of(pull)
        check_every = (
            1 if deadline.at < math.inf else 1 + int(_CHECK_NANOSECONDS / self._cost / count)
        )
        plan = n_starts, n_shaken, effort.MAX_SHAKES, tolerance, max_iterations
        rules = stalled, effort.PATIENCE, effort.SAME_COSINE, self._is_symmetric, check_every
        so_far = (-1e300, 0, 0) if best is None else (best.merit, best.value, best.n_iterations)
        race = np.array([(*plan, *rules, *so_far, 0, 0)], _race.RACE)
        notes = np.empty((_race.STEP_SIZES + len(sizes), count))
        spare = np.empty(count * sizes[self.order[1]] if len(sizes) > 2 else 0)
        room = np.empty(count * self._inner_size + max(sizes))
        queue = np.empty(1, np.int64)
        with stage("refining") as report:
            host = partial(self._serve, lambda iteration: report(iteration) or deadline.passed)
            _race.run_race(
                views, self._links, id(host), race, notes, _noise(seed), spare, room, queue
            )
        merit, value, n_iterations, converged, has_runner_up = race[0].item()[-5:]
        found = [weights[i][count + _race.BEST].copy() for i in range(len(sizes))]
        if self.objective.metrics is not None:
            found = [u / np.sqrt(u @ u) for u in found]
        row = count + _race.RUNNER_UP
        runner_up = {i: weights[i][row : row + 1].copy() for i in self.kept if has_runner_up}
        return Solution(tuple(found), value, merit, n_iterations, bool(converged)), runner_up
