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
        ("n_starts", "i8"),  # zero to polish the best and nothing more
        ("n_shaken", "i8"),  # starts near the best, tried again for as long as they gain
        ("max_shakes", "i8"),
        ("tolerance", "f8"),  # if positive, the best then runs until its weights move less
        ("max_iterations", "i8"),
        ("stalled", "f8"),
        ("patience", "f8"),
        ("same_cosine", "f8"),
        ("fold_signs", "i8"),  # whether a candidate and its negative are the same
        ("check_every", "i8"),  # iterations between asking the host whether to stop
        ("merit", "f8"),  # of the best so far
        ("value", "f8"),
        ("n_iterations", "i8"),  # that led to it
        ("converged", "i8"),
        ("has_runner_up", "i8"),
    ],
    align=True,
)
BEST, RUNNER_UP, N_SPARE_ROWS = range(3)  # the rows of a view's weights that follow the candidates
N_NOISE = 4096  # numbers that shake the best; a power of two
_NEAR_MERIT = 0.01  # candidates whose merits differ by more are not compared further
_ROUNDING = 1e-13  # relative; a given best must not win by rounding alone
_DIFFERENT_MERIT = 10  # times `stalled`: a smaller lead may be the same optimum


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
    weights = doubles_at(view.weights, (count, view.size))
    pull = doubles_at(view.pull, (count, view.size))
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
        project(views, host, i, weights, notes[PROJECTED], queue, np.bool_(False))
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
        p = _row(views, i, a)
        q = _row(views, i, b)
        product = dot(p, q)
        if sign == 0:
            sign = -1.0 if product < 0 and race[0].fold_signs else 1.0
        if not sign * product > race[0].same_cosine * math.sqrt(dot(p, p) * dot(q, q)):
            return False
    return True


@helper
def _retire(
    views: np.ndarray, count: int, n_started: int, notes: np.ndarray, race: np.ndarray
) -> int:
    """Move the stalled, the hopeless and the duplicates behind the others, and count those."""
    first_kept = np.int64(views[0].shrunk_step == 0)  # without shrinkage, the others imply view 0
    for c in range(count - 1, -1, -1):
        merit = notes[MERIT, c]
        gain = merit - notes[BEFORE, c]
        notes[BEFORE, c] = merit
        goes_on = gain > race[0].stalled * abs(merit)
        goes_on &= merit + race[0].patience * gain >= race[0].merit
        for other in range(n_started if goes_on else 0):
            lead = notes[MERIT, other] - merit
            is_ahead = (0 < lead <= _NEAR_MERIT * abs(merit)) or (lead == 0 and other < c)
            if is_ahead and _are_same(views, first_kept, c, other, race):
                goes_on = False
                notes[MERIT, c] = -np.inf
                break
        if not goes_on:
            count -= 1
            for row in range(len(notes)):
                notes[row, c], notes[row, count] = notes[row, count], notes[row, c]
            for i in range(first_kept, len(views) if c < count else 0):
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
def _shake(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    count: int,
    best: int,
    noise: np.ndarray,
    state: int,
    room: np.ndarray,
) -> None:
    """Starts near the best: each view's gradient there, times noise. View 0 will answer them."""
    for i in range(1, len(views)):
        pull = doubles_at(views[i].pull, (1, views[i].size))
        n_links = 0
        _copy(views[:i], best, np.int64(0), 0.0)
        _copy(views[i + 1 :], best, np.int64(0), 0.0)
        for j in range(len(views)):
            if j != i and links[i, j].weight != 0:
                multiply(views, links, host, i, j, pull, n_links == 0, room)
                n_links += 1
        for c in range(count - 1, -1, -1):
            # Under shrinkage weights differ from gradients, and have their own neighbours.
            base = _row(views, i, best) if views[i].shrunk_step and c % 2 else pull[0]
            row = _row(views, i, c)
            state = (state * 1103515245 + 12345) % 2**31
            for position in range(len(row)):
                row[position] = (
                    base[position] * noise[(state + position * (state >> 15 | 1)) & (N_NOISE - 1)]
                )
    cells = doubles_at(views[0].weights, (count * views[0].size,))
    for position in range(len(cells) if views[0].shrunk_step else 0):
        cells[position] = 0.0


@kernel
def run_race(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    race: np.ndarray,
    notes: np.ndarray,
    noise: np.ndarray,
    spare: np.ndarray,
    room: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Project the starts in the views' `weights` and race them; then shake the best, and polish it.

    `views` is (n_views,) of VIEW, `links` is (n_views, n_views) of LINK and `race` is (1,) of RACE.
    `notes` is (STEP_SIZES + n_views, n_candidates) and `noise` is (N_NOISE,). `spare` holds the
    candidates of any view with links on both sides, `room` is as in `multiply`, and `queue` is one
    integer.
    """
    state = race[0]
    best = notes.shape[1] + BEST
    n_started = state.n_starts
    before = -np.inf
    for heat in range(state.max_shakes + 2):
        if heat and state.n_shaken and heat <= state.max_shakes and state.merit > before:
            n_started = state.n_shaken
            before = state.merit + _DIFFERENT_MERIT * state.stalled * abs(state.merit)
            _shake(views, links, host, n_started, best, noise, heat, room)
        elif heat or not n_started:
            if not state.tolerance:
                return
            n_started = 0
            _copy(views, best, np.int64(0), 0.0)
        count = max(n_started, 1)
        earlier = state.n_iterations * (n_started == 0)
        for i in range(np.int64(views[0].shrunk_step == 0), len(views) if n_started else 0):
            project(
                views,
                host,
                i,
                doubles_at(views[i].weights, (count, views[i].size)),
                notes[PROJECTED],
                queue,
                np.bool_(True),
            )
        for row in range(len(notes)):
            for c in range(count):
                notes[row, c] = -np.inf if row == BEFORE else 1.0
        for iteration in range(1, state.max_iterations + 1):
            for c in range(count):
                notes[VALUE, c] = 0.0
            for i in range(len(views)):
                _update_view(views, links, host, i, count, notes, spare, room, queue)
            top = 0
            moved = False
            for c in range(count):
                notes[MERIT, c] = notes[VALUE, c]
                for i in range(len(views)):
                    if views[i].size_corrected:
                        notes[MERIT, c] /= math.sqrt(count_nonzero(_row(views, i, c)))
                top = c if notes[MERIT, c] > notes[MERIT, top] else top
            if notes[MERIT, top] > state.merit - (n_started == 0) * _ROUNDING * abs(state.merit):
                state.merit = notes[MERIT, top]
                state.value = notes[VALUE, top]
                state.n_iterations = earlier + iteration
                moved = _copy(views, top, best, state.tolerance)
            count = _retire(views, count, n_started, notes, race) if n_started else np.int64(moved)
            if count == 0:
                break
            if iteration % state.check_every == 0 and call_python(
                host, (SHOULD_STOP, iteration, 0, 0, 0, 0)
            ):
                return
        if not n_started:
            state.converged = count == 0
            return
        highest = -np.inf
        for c in range(n_started if heat == 0 else 0):
            if (
                highest
                < notes[MERIT, c]
                < state.merit - _DIFFERENT_MERIT * state.stalled * abs(state.merit)
            ):
                highest = notes[MERIT, c]
                top = c
                state.has_runner_up = 1
        if highest > -np.inf:
            _copy(views, top, notes.shape[1] + RUNNER_UP, 0.0)
