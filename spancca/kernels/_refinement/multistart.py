"""Block ascent from many starts at once: each view in turn answers the others.

The candidates are the leading rows of each view's `weights`. The kernels share these arguments:

- `views`, (n_views,) of VIEW, and `links`, (n_views, n_views) of LINK, describe the problem.
- `host` is the `id` of the Python function that does the steps which have no address.
- `ascent`, (1,) of ASCENT, holds the rules and the best solution so far.
- `table`, (STEP_SIZES + n_views, n_candidates), has a column of figures for each candidate.
- `saved` has space for the candidates of any view that has links to both earlier and later ones.
- `workspace` is as in `multiply`, and `queue` is one integer for the projections' task counter.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compiling.addresses import call_compiled, call_python, doubles_at, record_dtype
from .._compiling.decorators import allocating_helper, helper, kernel
from .._products.dense import dot
from .records import SHOULD_STOP, count_nonzero, multiply, project


class Ascent(NamedTuple):
    """The kernel reads the rules, which come from `_search.effort`, and updates the rest."""

    n_starts: int  # zero to polish the best and nothing more
    n_perturbed: int  # starts near the best, tried again for as long as they gain
    max_perturbations: int
    tolerance: float  # if positive, the best finally runs until its weights move less
    max_iterations: int
    stalled: float
    patience: float
    same_cosine: float
    fold_signs: bool  # a candidate and its negative are the same
    check_every: int  # iterations between asking the host whether to stop
    merit: float = -1e300  # of the best so far
    value: float = 0.0
    n_iterations: int = 0  # that led to it
    converged: bool = False
    has_runner_up: bool = False


ASCENT = record_dtype(Ascent)
# The rows of `table`. PROJECTED is a'u of the last projection. A step size for each view follows.
MERIT, LAST_MERIT, VALUE, PROJECTED, STEP_SIZES = range(5)
BEST, RUNNER_UP, N_KEPT_ROWS = range(3)  # the rows of a view's weights that follow the candidates
N_NOISE = 4096  # random numbers that perturb the best; a power of two
_NEAR_MERIT = 0.01  # candidates whose merits differ by more are not compared further
_ROUNDING = 1e-13  # relative; a given best must not win by rounding alone
_DIFFERENT_MERIT = 10  # times `stalled`: a smaller lead may be the same optimum


@allocating_helper
def _row(views: np.ndarray, i: int, candidate: int) -> np.ndarray:
    return doubles_at(views[i].weights + 8 * candidate * views[i].size, (views[i].size,))


@helper
def _first_started(views: np.ndarray) -> int:
    """Return the first view that needs a start. Without shrinkage, the others imply view 0."""
    return 0 if views[0].shrunk_step else 1


@helper
def _update_view(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    i: int,
    count: int,
    table: np.ndarray,
    saved: np.ndarray,
    workspace: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Improve view i of each candidate, and add its pairs with earlier views to the values."""
    view = views[i]
    weights = doubles_at(view.weights, (count, view.size))
    gradient = doubles_at(view.gradient, (count, view.size))
    n_links = 0
    n_earlier = 0
    for j in range(len(views)):
        if j == i or links[i, j].weight == 0:
            continue
        is_first_later_link = j > i and n_links == n_earlier
        if is_first_later_link and n_earlier:  # the value needs the earlier views' share by itself
            cells = doubles_at(view.gradient, (count * view.size,))
            for position in range(len(cells)):
                saved[position] = cells[position]
        multiply(views, links, host, i, j, gradient, n_links == 0, workspace)
        n_links += 1
        if j < i:
            n_earlier += 1
    if view.shrunk_step:
        call_compiled(view.shrunk_step, (views, links, host, i, count, table, workspace, queue))
    else:
        project(views, host, i, weights, table[PROJECTED], queue, np.bool_(False))
    if n_earlier == 0:
        return
    for c in range(count):
        if n_earlier == n_links:
            table[VALUE, c] += table[PROJECTED, c]
        else:
            table[VALUE, c] += dot(weights[c], saved[c * view.size :])


@helper
def _rank_candidates(views: np.ndarray, count: int, table: np.ndarray) -> int:
    """Turn the values into merits, and return the candidate with the highest."""
    top = int(np.int64(0))  # a literal would compile the callees once more
    for c in range(count):
        table[MERIT, c] = table[VALUE, c]
        for i in range(len(views)):
            if views[i].size_corrected:
                table[MERIT, c] /= math.sqrt(count_nonzero(_row(views, i, c)))
        if table[MERIT, c] > table[MERIT, top]:
            top = c
    return top


@helper
def _are_same(views: np.ndarray, first: int, second: int, ascent: np.ndarray) -> bool:
    """Whether two candidates point the same way in every view, or all the opposite way."""
    sign = 0.0
    for i in range(len(views) - 1, _first_started(views) - 1, -1):
        p = _row(views, i, first)
        q = _row(views, i, second)
        product = dot(p, q)
        if sign == 0:
            sign = -1.0 if product < 0 and ascent[0].fold_signs else 1.0
        if not sign * product > ascent[0].same_cosine * math.sqrt(dot(p, p) * dot(q, q)):
            return False
    return True


@helper
def _retire(
    views: np.ndarray, count: int, n_started: int, table: np.ndarray, ascent: np.ndarray
) -> int:
    """Move the stalled, the hopeless and the duplicates to the back. Return how many go on."""
    for c in range(count - 1, -1, -1):
        merit = table[MERIT, c]
        gain = merit - table[LAST_MERIT, c]
        table[LAST_MERIT, c] = merit
        is_gaining = gain > ascent[0].stalled * abs(merit)
        goes_on = is_gaining and merit + ascent[0].patience * gain >= ascent[0].merit
        if goes_on:
            for other in range(n_started):
                lead = table[MERIT, other] - merit
                is_just_ahead = (0 < lead <= _NEAR_MERIT * abs(merit)) or (lead == 0 and other < c)
                if is_just_ahead and _are_same(views, c, other, ascent):
                    goes_on = False
                    table[MERIT, c] = -np.inf
                    break
        if goes_on:
            continue
        count -= 1
        if c == count:
            continue
        for row in range(len(table)):
            table[row, c], table[row, count] = table[row, count], table[row, c]
        for i in range(_first_started(views), len(views)):
            p = _row(views, i, c)
            q = _row(views, i, count)
            for position in range(len(p)):
                p[position], q[position] = q[position], p[position]
    return count


@helper
def _copy(views: np.ndarray, source: int, target: int, tolerance: float) -> bool:
    """Copy a row of every view's weights to another, and say if any moved by the tolerance."""
    n_moved = 0
    for i in range(len(views)):
        new = _row(views, i, source)
        old = _row(views, i, target)
        for position in range(len(new)):
            n_moved += abs(new[position] - old[position]) >= tolerance
            old[position] = new[position]
    return n_moved > 0


@helper
def _perturb(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    count: int,
    best: int,
    noise: np.ndarray,
    seed: int,
    workspace: np.ndarray,
) -> None:
    """Make `count` starts near the row `best`: each view's gradient there, times noise.

    View 0 gets none, and will answer them.
    """
    for i in range(1, len(views)):
        # Products read the first candidate, so the other views hold the best there.
        _copy(views[:i], best, np.int64(0), 0.0)
        _copy(views[i + 1 :], best, np.int64(0), 0.0)
        gradient = doubles_at(views[i].gradient, (1, views[i].size))
        n_links = 0
        for j in range(len(views)):
            if j != i and links[i, j].weight != 0:
                multiply(views, links, host, i, j, gradient, n_links == 0, workspace)
                n_links += 1
        for c in range(count - 1, -1, -1):  # the first last, since it may hold the gradient
            # Under shrinkage weights differ from gradients, and have their own neighbours.
            base = _row(views, i, best) if views[i].shrunk_step and c % 2 else gradient[0]
            row = _row(views, i, c)
            seed = (seed * 1103515245 + 12345) % 2**31  # a linear congruential generator
            stride = seed >> 15 | 1  # odd, so that it visits all of the noise
            for position in range(len(row)):
                row[position] = base[position] * noise[(seed + position * stride) & (N_NOISE - 1)]
    if views[0].shrunk_step:
        cells = doubles_at(views[0].weights, (count * views[0].size,))
        for position in range(len(cells)):
            cells[position] = 0.0


@helper
def _keep_runner_up(views: np.ndarray, ascent: np.ndarray, table: np.ndarray) -> None:
    """Keep the best of the starts that ended clearly below the best, if any did."""
    state = ascent[0]
    ceiling = state.merit - _DIFFERENT_MERIT * state.stalled * abs(state.merit)
    highest = -np.inf
    runner_up = int(np.int64(0))
    for c in range(state.n_starts):
        if highest < table[MERIT, c] < ceiling:
            highest = table[MERIT, c]
            runner_up = c
    if highest > -np.inf:
        state.has_runner_up = 1
        _copy(views, runner_up, table.shape[1] + RUNNER_UP, 0.0)


@helper
def _ascend(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    ascent: np.ndarray,
    table: np.ndarray,
    saved: np.ndarray,
    workspace: np.ndarray,
    queue: np.ndarray,
    n_started: int,
) -> bool:
    """Iterate on the starts until all retire; or with none, on the best until it stops moving.

    Returns whether the host wants to stop.
    """
    state = ascent[0]
    best = table.shape[1] + BEST
    is_polishing = n_started == 0
    count = max(n_started, 1)
    n_earlier_iterations = state.n_iterations if is_polishing else 0
    slack = _ROUNDING if is_polishing else 0.0
    if is_polishing:
        _copy(views, best, np.int64(0), 0.0)
    else:
        for i in range(_first_started(views), len(views)):
            starts = doubles_at(views[i].weights, (count, views[i].size))
            project(views, host, i, starts, table[PROJECTED], queue, np.bool_(True))
    for row in range(len(table)):
        for c in range(count):
            table[row, c] = -np.inf if row == LAST_MERIT else 1.0
    for iteration in range(1, state.max_iterations + 1):
        for c in range(count):
            table[VALUE, c] = 0.0
        for i in range(len(views)):
            _update_view(views, links, host, i, count, table, saved, workspace, queue)
        top = _rank_candidates(views, count, table)
        has_moved = False
        if table[MERIT, top] > state.merit - slack * abs(state.merit):
            state.merit = table[MERIT, top]
            state.value = table[VALUE, top]
            state.n_iterations = n_earlier_iterations + iteration
            has_moved = _copy(views, top, best, state.tolerance)
        if is_polishing:
            state.converged = not has_moved
            count = 1 if has_moved else 0
        else:
            count = _retire(views, count, n_started, table, ascent)
        if count == 0:
            break
        is_time_to_ask = iteration % state.check_every == 0
        if is_time_to_ask and call_python(host, (SHOULD_STOP, iteration, 0, 0, 0, 0)):
            return True
    return False


@kernel
def multi_start(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    ascent: np.ndarray,
    table: np.ndarray,
    noise: np.ndarray,
    saved: np.ndarray,
    workspace: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Climb from the starts, then from perturbations of the best while they gain, then polish.

    The best and the runner-up end in the rows that follow the candidates. `noise` is (N_NOISE,).
    """
    state = ascent[0]
    if state.n_starts:
        if _ascend(views, links, host, ascent, table, saved, workspace, queue, state.n_starts):
            return
        _keep_runner_up(views, ascent, table)
        count = state.n_perturbed
        to_beat = -np.inf
        for attempt in range(1, state.max_perturbations + 1):
            if not (count and state.merit > to_beat):
                break
            to_beat = state.merit + _DIFFERENT_MERIT * state.stalled * abs(state.merit)
            _perturb(views, links, host, count, table.shape[1] + BEST, noise, attempt, workspace)
            if _ascend(views, links, host, ascent, table, saved, workspace, queue, count):
                return
    if state.tolerance:
        _ascend(views, links, host, ascent, table, saved, workspace, queue, np.int64(0))
