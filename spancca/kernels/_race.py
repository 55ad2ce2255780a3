"""Block ascent from many starts at once: each view in turn answers the others."""

import math

import numpy as np

from ._calls import call_compiled, call_python, doubles_at
from ._compile import allocating_helper, helper, kernel
from ._landscape import SHOULD_STOP, count_nonzero, multiply, project
from ._products import dot

# The rows of `notes`, which has a column for each candidate. A step size for each view follows.
MERIT, BEFORE, VALUE, PROJECTED, STEP_SIZES = range(5)
# One record, which the kernel reads and updates. The rules come from `_search.effort`.
RACE = np.dtype(
    [
        ("max_iterations", "i8"),
        ("stalled", "f8"),
        ("patience", "f8"),
        ("same_cosine", "f8"),
        ("fold_signs", "i8"),  # whether a candidate and its negative are the same
        ("tolerance", "f8"),  # if positive, the one candidate runs until its weights move less
        ("check_every", "i8"),  # iterations between asking the host whether to stop
        ("merit", "f8"),  # of the best so far
        ("value", "f8"),
        ("found_at", "i8"),  # the iteration that last improved it
        ("converged", "i8"),
    ],
    align=True,
)
_NEAR_MERIT = 0.01  # candidates whose merits differ by more are not compared further
_ROUNDING = 1e-13


@helper
def _update_view(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    i: int,
    count: int,
    notes: np.ndarray,
    spare: np.ndarray,
    room: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Improve view i of each candidate, and add its pairs with earlier views to the values."""
    view = views[i]
    weights, pull = (
        doubles_at(view.weights, (count, view.size)),
        doubles_at(view.pull, (count, view.size)),
    )
    n_earlier = n_links = 0
    for j in range(len(views)):
        if j == i or links[i, j].weight == 0:
            continue
        if j > i and 0 < n_earlier == n_links:
            cells = doubles_at(view.pull, (count * view.size,))
            for position in range(len(cells)):
                spare[position] = cells[position]
        multiply(views, links, host, i, j, pull, n_links == 0, room)
        n_links += 1
        n_earlier += j < i
    if view.shrunk_step:
        call_compiled(view.shrunk_step, (views, links, host, i, count, notes, room, queue))
    else:
        project(views, host, i, weights, notes[PROJECTED], queue)
    for c in range(count if n_earlier else 0):
        if n_earlier == n_links:
            notes[VALUE, c] += notes[PROJECTED, c]
        else:
            notes[VALUE, c] += dot(weights[c], spare[c * view.size :])


@allocating_helper
def _row(views: np.ndarray, i: int, candidate: int) -> np.ndarray:
    return doubles_at(views[i].weights + 8 * candidate * views[i].size, (views[i].size,))


@helper
def _are_same(views: np.ndarray, first_kept: int, a: int, b: int, race: np.ndarray) -> bool:
    sign = 0.0
    for i in range(len(views) - 1, first_kept - 1, -1):
        p, q = _row(views, i, a), _row(views, i, b)
        product = dot(p, q)
        if sign == 0:
            sign = -1.0 if product < 0 and race[0].fold_signs else 1.0
        if not sign * product > race[0].same_cosine * math.sqrt(dot(p, p) * dot(q, q)):
            return False
    return True


@helper
def _retire(views: np.ndarray, count: int, notes: np.ndarray, race: np.ndarray) -> int:
    """Move the stalled, the hopeless and the duplicates behind the others, and count those."""
    first_kept = np.int64(views[0].shrunk_step == 0)  # without shrinkage, the others imply view 0
    for c in range(count - 1, -1, -1):
        merit = notes[MERIT, c]
        gain = merit - notes[BEFORE, c]
        notes[BEFORE, c] = merit
        goes_on = gain > race[0].stalled * abs(merit)
        goes_on &= merit + race[0].patience * gain >= race[0].merit
        for other in range(notes.shape[1] if goes_on else 0):
            lead = notes[MERIT, other] - merit
            is_ahead = (0 < lead <= _NEAR_MERIT * abs(merit)) or (lead == 0 and other < c)
            if is_ahead and _are_same(views, first_kept, c, other, race):
                goes_on, notes[MERIT, c] = False, -np.inf
                break
        if not goes_on:
            count -= 1
            for row in range(len(notes)):
                notes[row, c], notes[row, count] = notes[row, count], notes[row, c]
            for i in range(first_kept, len(views) if c < count else 0):
                p, q = _row(views, i, c), _row(views, i, count)
                for position in range(len(p)):
                    p[position], q[position] = q[position], p[position]
    return count


@kernel
def run_race(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    race: np.ndarray,
    notes: np.ndarray,
    spare: np.ndarray,
    room: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Iterate on the candidates in the views' `weights`, and keep the best in their last rows.

    `views` is (n_views,) of VIEW, `links` is (n_views, n_views) of LINK and `race` is (1,) of RACE.
    `notes` is (STEP_SIZES + n_views, n_candidates). `spare` holds the candidates of any view with
    links on both sides, `room` is as in `multiply`, and `queue` is one integer.
    """
    state, count, best_row = race[0], notes.shape[1], notes.shape[1]
    for iteration in range(1, state.max_iterations + 1):
        for c in range(count):
            notes[VALUE, c] = 0.0
        for i in range(len(views)):
            _update_view(views, links, host, i, count, notes, spare, room, queue)
        top = np.int64(0)
        for c in range(count):
            notes[MERIT, c] = notes[VALUE, c]
            for i in range(len(views)):
                if views[i].size_corrected:
                    notes[MERIT, c] /= math.sqrt(count_nonzero(_row(views, i, c)))
            top = c if notes[MERIT, c] > notes[MERIT, top] else top
        allowance = _ROUNDING * abs(state.merit) if state.tolerance else 0.0
        n_moved = 0
        if notes[MERIT, top] > state.merit - allowance:
            state.merit, state.value = notes[MERIT, top], notes[VALUE, top]
            state.found_at = iteration
            for i in range(len(views)):
                leader, best = _row(views, i, top), _row(views, i, best_row)
                for position in range(len(best)):
                    n_moved += abs(leader[position] - best[position]) >= state.tolerance
                    best[position] = leader[position]
        count = np.int64(n_moved > 0) if state.tolerance else _retire(views, count, notes, race)
        state.converged = count == 0
        if count == 0 or (
            iteration % state.check_every == 0
            and call_python(host, (SHOULD_STOP, iteration, 0, 0, 0, 0))
        ):
            return
