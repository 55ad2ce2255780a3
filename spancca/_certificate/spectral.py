"""The spectral bound, valid however rough the span is.

Let A have singular triplets (s_j, p_j, r_j), and let t be at least s_(d+1). Since u'Av is the sum
of s_j (p_j'u)(r_j'v), Cauchy and Schwarz give

    u'Av <= sqrt((t + alpha) (t + beta)),  alpha = max over u of sum_(j<=d) (s_j - t) (p_j'u)^2

with beta likewise for v. alpha is bounded term by term, by the largest weighted row norms, and by
the cone search; the least is used. The search's SVD only proposes a subspace. What A does on it is
recomputed, the residual's norm is added, and t comes from the eigenvalues of an exact Gram matrix,
or from the Frobenius norm where that would be too large.
"""

import math

import numpy as np

from .._constraints import Projector
from .._linalg.operator import Operator
from .._linalg.scan import row_energies
from .._linalg.span import Span
from .._linalg.spectrum import direct_spectrum
from .._search.effort import RANK
from ..kernels._selection.select import top_energies
from .sparse_norm import by_directions

_LARGEST_GRAM = 5000  # its decomposition takes about ten seconds
_GRAM_BUDGET = 2e12  # multiply-adds; a minute or two
_MOST_DIRECTIONS = 4  # the cone search is exponential in them
_DIRECTIONS_WORK = 4e6  # array entries for one step of it: milliseconds


def _most_captured(
    vectors: np.ndarray, weights: np.ndarray, projector: Projector, thorough: bool
) -> float:
    """A bound on sum(weights * (vectors @ u)**2) over feasible u."""
    s = projector.max_nonzeros
    scaled = vectors * np.sqrt(weights)[:, None]
    if projector.exact:
        both = projector.project(np.vstack([scaled, -scaled])).reshape(2, -1)
        separately = (np.abs(both).max(axis=0) ** 2).sum()
    else:
        separately = top_energies(scaled, s).sum()
    jointly = top_energies(np.linalg.norm(scaled, axis=0)[None], s)[0]
    bound = min(separately, jointly, weights[0])
    if thorough and 1 < len(weights) <= _MOST_DIRECTIONS and s < projector.size:
        bound = min(bound, by_directions(scaled, s, 0.0, 1e-3, _DIRECTIONS_WORK).bound ** 2)
    return float(bound)


def _bound(
    left: np.ndarray,
    values: np.ndarray,
    right: np.ndarray,
    tail: float,
    x: Projector,
    y: Projector,
    thorough: bool,
) -> float:
    """For a matrix with these singular triplets, and a norm of at most `tail` outside them."""
    bounds = []
    for count in range(1, min(len(values), _MOST_DIRECTIONS) + 1):
        floor = max(tail, values[count:].max(initial=0))
        weights = np.maximum(values[:count] - floor, 0)
        alpha = _most_captured(left[:count], weights, x, thorough)
        beta = _most_captured(right[:count], weights, y, thorough)
        bounds.append(math.sqrt((floor + alpha) * (floor + beta)))
    return min(bounds)


def _tail(operator: Operator, values: np.ndarray) -> float:
    """A bound on the norm of A outside the right vectors that gave these values.

    Those vectors and any one more capture at most the sum of as many leading eigenvalues of A'A.
    """
    m, n = operator.shape
    count = len(values) + 1
    spectrum = direct_spectrum(
        operator if m >= n else operator.T, count, _LARGEST_GRAM, _GRAM_BUDGET
    )
    if spectrum is None:
        captured = row_energies(operator, n).sum()  # all the eigenvalues
    else:
        # The worst case of rounding grows with the lengths of the sums behind the Gram matrices.
        worst = (m + n + 4 * operator.inner_size + 64) * spectrum.error
        captured = np.maximum(spectrum.squares, 0).sum() + count * worst
    captured = (math.sqrt(captured) + operator.noise * math.sqrt(m * n)) ** 2
    return math.sqrt(max(captured * (1 + 1e-12) - (values**2).sum(), 0))


def spectral_bound(
    operator: Operator, span: Span, x: Projector, y: Projector, to_beat: float
) -> float:
    """Infinity if the span shows that the bound would not be below `to_beat`."""
    hoped = _bound(span.left.vectors, span.values, span.right.vectors, 0.0, x, y, False)
    if hoped > 1.25 * to_beat:
        return math.inf
    # The span only suggests a subspace. What A does on it is measured, and what leaks out is added.
    basis = np.linalg.qr(span.right.vectors[:RANK].T)[0].T
    left, values, rotation = np.linalg.svd(operator.times(basis).T, full_matrices=False)
    left = np.ascontiguousarray(left.T)
    right = rotation @ basis
    leak = np.linalg.norm(operator.T.times(left) - values[:, None] * right)
    rounding = 4 * operator.noise * math.sqrt(x.size * y.size)
    return _bound(left, values, right, _tail(operator, values), x, y, True) + float(leak) + rounding
