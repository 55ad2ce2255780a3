"""How the refinement kernels see a problem: one record for each view and each pair of views.

Small problems give the addresses of their arrays and projections, and run without the GIL. For
anything else an address is zero, and the kernel asks its host, a Python function, to do that step.
"""

import numpy as np

from ._calls import call_compiled, call_python, data_address, doubles_at, integers_at
from ._compile import helper
from ._products import add_rows

VIEW = np.dtype(
    [
        ("size", "i8"),  # variables
        ("weights", "i8"),  # address of (n_candidates + N_SPARE_ROWS, size)
        ("pull", "i8"),  # address of (n_candidates, size), for the gradient; may equal `weights`
        ("projection", "i8"),  # address of the constraint's kernel
        ("integers", "i8"),  # address and length of each of that kernel's parameters
        ("n_integers", "i8"),
        ("reals", "i8"),
        ("n_reals", "i8"),
        ("size_corrected", "i8"),  # whether merits are divided by the root of the nonzeros
        ("max_nonzeros", "i8"),
        ("shrunk_step", "i8"),  # address of `_shrinkage.shrunk_step`, or zero without shrinkage
        ("method", "i8"),  # which kind of step that takes
        ("root", "i8"),  # address of R, (size, root_length), where B = factor R R' + ridge I
        ("root_length", "i8"),
        ("factor", "f8"),
        ("ridge", "f8"),
        ("scales", "i8"),  # address of (size,), by which steps are preconditioned; or zero
        ("varying", "i8"),  # address of (size,): one for a column that varies, and else zero
    ],
    align=True,
)
# links[i, j] maps weights w of view j to weight * (w @ source) @ target.T, a vector on view i.
# links[i, i] is the first term of B.
LINK = np.dtype(
    [
        ("weight", "f8"),  # zero if the views are not linked
        ("source", "i8"),  # address of (size of j, inner)
        ("target", "i8"),  # address of (size of i, inner), or zero if `source` is A' itself
        ("inner", "i8"),
        ("dot", "i8"),  # address of `_products.add_dots`, if there is a target
    ],
    align=True,
)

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
    room: np.ndarray,
) -> None:
    """Apply links[i, j] to view j's leading candidates, and add that to `out` unless `is_first`.

    `out` is (count, size of i), and `room` holds count * inner + size of j numbers.
    """
    link = links[i, j]
    (count, size) = out.shape
    if not link.source:
        request = MULTIPLY if is_first else MULTIPLY_ADD
        call_python(host, (request, i, j, views[j].weights, data_address(out), count))
        return
    weights = doubles_at(views[j].weights, (count, views[j].size))
    source = doubles_at(link.source, (views[j].size, link.inner))
    used = integers_at(data_address(room), (views[j].size,))
    inner = doubles_at(data_address(room) + 8 * views[j].size, (count, link.inner))
    for c in range(count):
        total = inner[c] if link.target else out[c]
        for position in range(len(total) if is_first or link.target else 0):
            total[position] = 0.0
        add_rows(source, weights[c], link.weight, used, total)
    if link.target:
        call_compiled(
            link.dot, (doubles_at(link.target, (size, link.inner)), inner, out, not is_first)
        )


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
        addresses = data_address(rows), data_address(values)
        call_python(host, (PROJECT, i, np.int64(keep_blank), addresses[0], addresses[1], len(rows)))
        return
    integers = integers_at(view.integers, (view.n_integers,))
    reals = doubles_at(view.reals, (view.n_reals,))
    queue[0] = 0
    call_compiled(view.projection, (queue, rows, values, integers, reals))
    for c in range(len(rows)):
        if values[c] == 0 and (keep_blank or count_nonzero(rows[c]) == 0):
            for position in range(view.size):
                rows[c, position] = 0.0 if keep_blank else 1.0
            queue[0] = keep_blank  # a queue that is used up projects nothing
            call_compiled(view.projection, (queue, rows[c : c + 1], values[c:], integers, reals))
            values[c] = 0.0


@helper
def count_nonzero(vector: np.ndarray) -> int:
    count = 0
    for position in range(len(vector)):
        count += vector[position] != 0
    return count
