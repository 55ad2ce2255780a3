"""How the refinement kernels see a problem: one record for each view and each pair of views.

Small problems give the addresses of their arrays and projections, and run without the GIL. For
anything else an address is zero, and the kernel asks its host, a Python function, to do that step.
"""

from typing import NamedTuple

import numpy as np

from .._compiling.addresses import (
    call_compiled,
    call_python,
    data_address,
    doubles_at,
    integers_at,
    record_dtype,
)
from .._compiling.decorators import helper
from .._products.dense import add_rows


class ViewRecord(NamedTuple):
    """One view: its candidates, its constraint, and under shrinkage its metric B."""

    size: int  # variables
    max_nonzeros: int
    size_corrected: bool  # merits are divided by the root of the nonzeros
    weights: int = 0  # address of (n_candidates + N_KEPT_ROWS, size)
    gradient: int = 0  # address of (n_candidates, size); without shrinkage, that of `weights`
    projection: int = 0  # address of the constraint's kernel
    integers: int = 0  # address and length of each of that kernel's parameters
    n_integers: int = 0
    reals: int = 0
    n_reals: int = 0
    shrunk_step: int = 0  # address of `shrinkage.shrunk_step`, or zero without shrinkage
    method: int = 0  # which kind of step that takes
    root: int = 0  # address of R, (size, root_length), where B = factor R R' + ridge I
    root_length: int = 0
    is_squared: bool = False  # `root` is R R' instead, which is quicker where it is small
    factor: float = 0.0
    ridge: float = 1.0
    scales: int = 0  # address of (size,), by which steps are preconditioned; or zero
    varying: int = 0  # address of (size,): one for a column that varies, and else zero


class LinkRecord(NamedTuple):
    """links[i, j] maps weights w of view j to weight * (w @ source) @ target.T, a vector on view i.

    links[i, i] is the first term of B.
    """

    weight: float  # zero if the views are not linked
    source: int = 0  # address of (size of j, inner)
    target: int = 0  # address of (size of i, inner), or zero if `source` is A' itself
    inner: int = 0
    dot: int = 0  # address of `dense.add_dots`, if there is a target


VIEW = record_dtype(ViewRecord)
LINK = record_dtype(LinkRecord)

# What a kernel asks of its host. Each request has five more integers; see `_search.landscape`.
MULTIPLY, MULTIPLY_ADD, PROJECT, COVARIANCES, VARIANCE, SHOULD_STOP = range(6)


@helper
def multiply(
    views: np.ndarray,
    links: np.ndarray,
    host: int,
    i: int,
    j: int,
    out: np.ndarray,
    is_first: bool,
    workspace: np.ndarray,
) -> None:
    """Apply links[i, j] to view j's leading candidates, and add that to `out` unless `is_first`.

    `out` is (count, size of i), and `workspace` holds count * inner + size of j numbers.
    """
    link = links[i, j]
    count, size = out.shape
    if not link.source:
        request = MULTIPLY if is_first else MULTIPLY_ADD
        call_python(host, (request, i, j, views[j].weights, data_address(out), count))
        return
    weights = doubles_at(views[j].weights, (count, views[j].size))
    source = doubles_at(link.source, (views[j].size, link.inner))
    nonzero_rows = integers_at(data_address(workspace), (views[j].size,))
    inner = doubles_at(data_address(workspace) + 8 * views[j].size, (count, link.inner))
    for c in range(count):
        total = inner[c] if link.target else out[c]
        if is_first or link.target:
            for position in range(len(total)):
                total[position] = 0.0
        add_rows(source, weights[c], link.weight, nonzero_rows, total)
    if link.target:
        target = doubles_at(link.target, (size, link.inner))
        call_compiled(link.dot, (target, inner, out, not is_first))


@helper
def project(
    views: np.ndarray,
    host: int,
    i: int,
    rows: np.ndarray,
    values: np.ndarray,
    queue: np.ndarray,
    keep_blank: bool,
) -> None:
    """Project rows (count, size of i) in place, and store a'u in `values`.

    For a row of zeros every feasible vector ties. With `keep_blank` it stays zero: no start.
    """
    view = views[i]
    if not view.projection:
        given = data_address(rows)
        call_python(
            host, (PROJECT, i, np.int64(keep_blank), given, data_address(values), len(rows))
        )
        return
    integers = integers_at(view.integers, (view.n_integers,))
    reals = doubles_at(view.reals, (view.n_reals,))
    queue[0] = 0
    call_compiled(view.projection, (queue, rows, values, integers, reals))
    for c in range(len(rows)):
        if values[c] != 0:
            continue
        if keep_blank:
            for position in range(view.size):
                rows[c, position] = 0.0
        elif count_nonzero(rows[c]) == 0:
            for position in range(view.size):
                rows[c, position] = 1.0
            queue[0] = 0
            call_compiled(view.projection, (queue, rows[c : c + 1], values[c:], integers, reals))
            values[c] = 0.0


@helper
def count_nonzero(vector: np.ndarray) -> int:
    count = 0
    for position in range(len(vector)):
        count += vector[position] != 0
    return count
