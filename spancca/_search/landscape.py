"""An objective under one constraint for each view, in the form that `kernels._race` climbs."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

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
from . import effort
from .objective import Objective, Solution

# Candidates, by view: each array is (n_candidates, size). A view that is left out has no start.
Starts = dict[int, np.ndarray]

_CHECK_NANOSECONDS = 1e8  # between returns to Python, for Ctrl-C and progress


@cache
def _shrunk_step_address() -> int:
    views, links, queue = np.empty(1, VIEW), np.empty((1, 1), LINK), np.empty(1, np.int64)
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
        self.objective, self.projectors = objective, projectors
        self.order = sorted(range(len(projectors)), key=lambda i: -objective.sizes[i])
        metrics = objective.metrics or [None] * len(projectors)
        self._metrics = [m if (m := metrics[i]) and m.factor else None for i in self.order]
        # Without shrinkage the first view follows from the others, so it needs no start.
        self.kept = self.order[self._metrics[0] is None :]
        self._is_compiled = not effort.is_large(objective)
        self._operators: dict[tuple[int, int], tuple[float, Operator]] = {}
        for (i, j), weight in objective.pair_weights(projectors).items():
            a, b, operator = self.order.index(i), self.order.index(j), objective.operators[i, j]
            self._operators[a, b], self._operators[b, a] = (weight, operator), (weight, operator.T)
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

    def _link(self, operator: Operator) -> tuple[int, int, int]:
        if not self._is_compiled or (factors := operator.factors) is None:
            return 0, 0, 0
        source, target = factors
        if target is None:
            return address_of(source), 0, source.shape[1]
        self._inner_size = max(self._inner_size, source.shape[1])
        return address_of(source), address_of(target), source.shape[1]

    def _view(self, projector: Projector, metric: Metric | None) -> tuple[float, ...]:
        shrinkage: tuple[float, ...] = 0, 0, 0, 0, 0.0, 1.0
        if metric is not None:
            root = metric.covariance.root
            held = address_of(root.values) if isinstance(root, HeldView) else 0
            step = _shrunk_step_address(), _step_method(projector, root)
            shrinkage = *step, held, root.n_samples, metric.factor, metric.ridge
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
            borrowed(out, count)[:] = projector.project(borrowed(given, count, projector.size))
        elif request in (requests.MULTIPLY, requests.MULTIPLY_ADD):
            weight, operator = self._operators[turn, other]
            vectors, total = (
                borrowed(given, count, operator.shape[1]),
                borrowed(out, count, projector.size),
            )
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
        starts: Starts,
        best: Solution | None,
        deadline: Deadline,
        tolerance: float = 0.0,
        max_iterations: int = effort.MAX_ITERATIONS,
    ) -> tuple[Solution, Starts, np.ndarray]:
        """The best solution seen, `best` included; and where the candidates ended, with merits.

        With a `tolerance` there is one start, which climbs until its weights move by less.
        """
        count, n_views, views = len(next(iter(starts.values()))), len(self.order), self._views
        weights, pulls = {}, []
        for turn, i in enumerate(self.order):
            weights[i] = own = np.empty((count + 1, self.objective.sizes[i]))
            if i in self.kept:
                own[:count] = starts.get(i, 0.0)
            own[count] = 0.0 if best is None else best.weights[i]
            pulls.append(own if self._metrics[turn] is None else np.empty_like(own))
        views["weights"] = [address_of(own) for own in weights.values()]
        views["pull"] = (
            views["weights"] if self.objective.metrics is None else list(map(address_of, pulls))
        )
        check_every = (
            1 if deadline.at < math.inf else max(1, int(_CHECK_NANOSECONDS / self._cost / count))
        )
        rules = effort.STALLED, effort.PATIENCE, effort.SAME_COSINE
        symmetric = all(projector.symmetric for projector in self.projectors)
        merit = -1e300 if best is None else best.merit
        race = np.array(
            [(max_iterations, *rules, symmetric, tolerance, check_every, merit, 0, 0, 0)],
            _race.RACE,
        )
        notes = np.ones((_race.STEP_SIZES + n_views, count))
        notes[_race.BEFORE] = -np.inf
        spare = np.empty(count * self.objective.sizes[self.order[1]] if n_views > 2 else 0)
        room = np.empty(count * self._inner_size + max(self.objective.sizes))
        with stage("refining") as report:
            host = partial(self._serve, lambda iteration: report(iteration) or deadline.passed)
            _race.run_race(
                views, self._links, id(host), race, notes, spare, room, np.empty(1, np.int64)
            )
        merit, value, found_at, converged = race[0].item()[-4:]
        ends = {i: weights[i][:count] for i in self.kept}
        if best is not None and not found_at:
            unchanged = best.weights, best.value, best.merit, best.n_iterations
            return Solution(*unchanged, bool(tolerance and converged)), ends, notes[_race.MERIT]
        found = [weights[i][count].copy() for i in range(n_views)]
        if self.objective.metrics is not None:
            found = [u / np.sqrt(u @ u) for u in found]
        found_at += best.n_iterations if best is not None and tolerance else 0
        solution = Solution(tuple(found), value, merit, found_at, bool(tolerance and converged))
        return solution, ends, notes[_race.MERIT]
