"""One view's step under shrinkage: raise a'u / sqrt(u'Bu) over the feasible directions u.

That is a ridge regression on a cone. Every method here keeps the old u unless it finds a better.
"""

import math

import numpy as np

from .._compiling.addresses import call_compiled, call_python, data_address, doubles_at
from .._compiling.decorators import allocating_helper, helper, kernel
from .._products.dense import dot
from .exchange import exchange
from .multistart import PROJECTED, STEP_SIZES
from .records import COVARIANCES, VARIANCE, count_nonzero, multiply, project

# A projected gradient step serves any constraint. Where only the support is constrained, conjugate
# gradients then improve the weights on it. For a small count, variables are exchanged exactly.
GRADIENT, SUPPORT, EXCHANGE = range(3)

_MAX_TRIALS = 10  # each quarters the step, so the last is a millionth of the first
_CONJUGATE_STEPS = 8  # the target moves with the other views, so an exact solution would be wasted
_ENERGY_LEFT = 0.03  # of the first residual, for a view without a constraint
_FEWEST_ENTRANTS = 12  # variables tried beside the support
_MOST_ENTRANTS = 24  # an exchange is cubic in the total
_LONGEST_STEP = 1e3  # steps grow while they gain, and must stay finite


@allocating_helper
def _support_of(vector: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return the positions of the nonzeros, as a view into `indices`."""
    count = 0
    for position in range(len(vector)):
        indices[count] = position
        count += vector[position] != 0
    return indices[:count]


@helper
def _scores(
    views: np.ndarray, i: int, support: np.ndarray, x: np.ndarray, scores: np.ndarray
) -> None:
    """Fill `scores` so that `root @ scores` is R R'x, for an x that is zero outside the support."""
    view = views[i]
    root = doubles_at(view.root, (view.size, view.root_length))
    for t in range(len(scores)):
        scores[t] = 0.0
    for j in support:
        if view.is_squared:
            scores[j] = x[j]
            continue
        row = root[j]
        weight = x[j]
        for t in range(len(scores)):
            scores[t] += weight * row[t]


@helper
def _rescale(views: np.ndarray, i: int, x: np.ndarray, power: int) -> None:
    """Multiply x by view i's scales, if it has any, to the power 1 or -1."""
    if views[i].scales:
        scales = doubles_at(views[i].scales, (len(x),))
        for j in range(len(x)):
            x[j] = x[j] * scales[j] if power > 0 else x[j] / scales[j]


@helper
def _precondition(views: np.ndarray, i: int, j: int) -> float:
    """Return about the reciprocal of B[j, j]."""
    if not views[i].scales:
        return 1.0
    return 1.0 / doubles_at(views[i].scales, (views[i].size,))[j] ** 2


@helper
def _length(
    views: np.ndarray, host: int, i: int, x: np.ndarray, support: np.ndarray, scores: np.ndarray
) -> float:
    """Return sqrt(x'Bx). `scores` is workspace."""
    view = views[i]
    variance = 0.0
    if view.is_squared:
        square = doubles_at(view.root, (view.size, view.size))
        for j in support:
            variance += x[j] * dot(square[j], x)
    elif view.root:
        _scores(views, i, support, x, scores)
        variance = dot(scores, scores)
    else:
        call_python(host, (VARIANCE, i, 0, data_address(x), data_address(scores), 1))
        variance = scores[0]
    return math.sqrt(view.factor * variance + view.ridge * dot(x, x))


@helper
def _conjugate_gradients(
    views: np.ndarray,
    i: int,
    a: np.ndarray,
    x: np.ndarray,
    support: np.ndarray,
    work: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Move x, on its support, toward the solution of Bx = a. `work` is (3, size)."""
    view = views[i]
    root = doubles_at(view.root, (view.size, view.root_length))
    residual = work[0]
    direction = work[1]
    image = work[2]
    _scores(views, i, support, x, scores)
    energy = 0.0  # of the residual
    scale = 0.0  # the same for a
    for j in support:
        residual[j] = a[j] - view.factor * dot(root[j], scores) - view.ridge * x[j]
        direction[j] = residual[j] * _precondition(views, i, j)
        energy += residual[j] * direction[j]
        scale += a[j] ** 2 * _precondition(views, i, j)
    enough = 1e-24 * scale
    if view.max_nonzeros == view.size:  # otherwise, the next support depends on an exact solution
        enough = max(enough, _ENERGY_LEFT * energy)
    for _ in range(_CONJUGATE_STEPS):
        if not energy > enough:
            return
        _scores(views, i, support, direction, scores)
        curvature = 0.0
        for j in support:
            image[j] = view.factor * dot(root[j], scores) + view.ridge * direction[j]
            curvature += image[j] * direction[j]
        if not curvature > 0:
            return
        step = energy / curvature
        before = energy
        energy = 0.0
        for j in support:
            x[j] += step * direction[j]
            residual[j] -= step * image[j]
            energy += residual[j] ** 2 * _precondition(views, i, j)
        for j in support:
            direction[j] = residual[j] * _precondition(views, i, j) + energy / before * direction[j]


@allocating_helper
def _exchange_trial(
    views: np.ndarray,
    host: int,
    i: int,
    a: np.ndarray,
    u: np.ndarray,
    gradient: np.ndarray,
    trial: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Fill `trial` with the best weights among u's support and the steepest other variables.

    `gradient` is overwritten, and `indices` is workspace.
    """
    view = views[i]
    s = views[i].max_nonzeros
    n_selected = len(_support_of(u, indices))
    for position in range(n_selected):
        gradient[indices[position]] = 0.0
    # The view's own projection picks the entrants, so that it is not compiled here again.
    request = np.empty(3, np.int64)  # its task counter, and its integers
    request[0] = 0
    request[1] = min(max(s // 2, _FEWEST_ENTRANTS), _MOST_ENTRANTS) + s - n_selected
    request[2] = 0
    count = n_selected
    if count_nonzero(gradient):
        rows = gradient.reshape(1, view.size)
        call_compiled(view.projection, (request[:1], rows, trial, request[1:], trial))
        count += len(_support_of(gradient, indices[n_selected:]))
    system = np.empty((count + 1, count + 1), np.float64)
    if view.root:
        root = doubles_at(view.root, (view.size, view.root_length))
        for p in range(count):
            row = root[indices[p]]
            for q in range(p + 1):
                system[p, q] = row[indices[q]] if view.is_squared else dot(row, root[indices[q]])
    else:
        call_python(host, (COVARIANCES, i, 0, data_address(indices), data_address(system), count))
    for p in range(count):
        for q in range(p + 1):
            system[p, q] = view.factor * system[p, q] + (view.ridge if p == q else 0.0)
            system[q, p] = system[p, q]
        system[p, count] = a[indices[p]]
        system[count, p] = a[indices[p]]
    system[count, count] = 0.0
    chosen = np.empty(count, np.float64)
    exchange(system, n_selected, s, chosen)
    for j in range(view.size):
        trial[j] = 0.0
    for p in range(count):
        trial[indices[p]] = chosen[p]


@allocating_helper
def _gradient_trial(
    views: np.ndarray,
    host: int,
    i: int,
    u: np.ndarray,
    multiple: float,
    gradient: np.ndarray,
    step: float,
    trial: np.ndarray,
    queue: np.ndarray,
) -> float:
    """Fill `trial` with the projection of `multiple * u + step * gradient`, and return its a'u.

    The step and the projection are taken on the columns' own scales, if the view has any.
    """
    size = len(u)
    for j in range(size):
        trial[j] = multiple * u[j]
    _rescale(views, i, trial, np.int64(1))
    for j in range(size):
        trial[j] += step * gradient[j]
    is_blank = multiple == 0 and count_nonzero(trial) == 0
    if is_blank:  # any weights tie, but those on constant columns would linger in later steps
        varying = doubles_at(views[i].varying, (size,))
        for j in range(size):
            trial[j] = varying[j]
    projected = np.empty(1, np.float64)
    project(views, host, i, trial.reshape(1, size), projected, queue, np.bool_(False))
    _rescale(views, i, trial, np.int64(-1))
    return 0.0 if is_blank else projected[0]


@helper
def _normalise(u: np.ndarray, image: np.ndarray, ridge: float) -> bool:
    """Scale u to u'Bu = 1, and turn `image` from B's first term times u into Bu.

    Returns False, and changes nothing, if u is zero.
    """
    length = math.sqrt(max(dot(u, image), 0.0) + ridge * dot(u, u))
    if not length > 0:
        return False
    for j in range(len(u)):
        image[j] = (image[j] + ridge * u[j]) / length
        u[j] /= length
    return True


@kernel
def shrunk_step(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    i: int,
    count: int,
    table: np.ndarray,
    workspace: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Improve view i's weights, given each candidate's a in `gradient`. They end with u'Bu = 1.

    Weights of zero stand for no start yet. `multistart` describes the arguments.
    """
    view = views[i]
    size = view.size
    weights = doubles_at(view.weights, (count, size))
    targets = doubles_at(view.gradient, (count, size))
    images = np.empty((count, size), np.float64)
    vectors = np.empty((4, size), np.float64)
    gradient = vectors[0]  # of the regression. Conjugate gradients reuse it, and the next two
    trial = vectors[3]
    indices = np.empty(size + 1, np.int64)
    scores = np.empty(view.root_length, np.float64)
    multiply(views, links, host, i, i, images, np.bool_(True), workspace)
    for c in range(count):
        u = weights[c]
        a = targets[c]
        image = images[c]
        step = table[STEP_SIZES + i, c]
        has_start = _normalise(u, image, view.ridge)
        value = dot(a, u) if has_start else -np.inf
        merit = value / math.sqrt(count_nonzero(u)) if has_start and view.size_corrected else value
        multiple = max(value, 0.0)  # of u, that solves the regression along u
        for attempt in range(_MAX_TRIALS if multiple > 0 else 2):
            for j in range(size):
                gradient[j] = a[j] - multiple * image[j]
            _rescale(views, i, gradient, np.int64(-1))
            projected = 0.0
            if view.method == EXCHANGE and attempt == 0:
                _exchange_trial(views, host, i, a, u, gradient, trial, indices)
            else:
                projected = _gradient_trial(
                    views, host, i, u, multiple, gradient, step, trial, queue
                )
            support = _support_of(trial, indices)
            if view.method == SUPPORT and projected > 0:
                for j in support:
                    trial[j] *= projected
                _conjugate_gradients(views, i, a, trial, support, vectors, scores)
            length = _length(views, host, i, trial, support, scores)
            reached = dot(a, trial) / length
            reached_merit = reached / math.sqrt(len(support)) if view.size_corrected else reached
            if reached_merit >= merit:
                curvature = 2.0 - 2.0 * dot(trial, image) / length  # d'Bd, for the move d
                distance = 0.0
                for j in range(size):
                    distance += (trial[j] / length - u[j]) ** 2 / _precondition(views, i, j)
                    u[j] = trial[j] / length
                if view.method == GRADIENT and multiple > 0 and curvature > 1e-13:
                    step = distance / curvature  # Barzilai and Borwein's
                else:
                    step *= 2.0
                value = reached
                break
            if view.method == EXCHANGE and multiple > 0:
                break
            step *= 0.25
        table[PROJECTED, c] = value
        table[STEP_SIZES + i, c] = min(max(step, 1e-9), _LONGEST_STEP)
