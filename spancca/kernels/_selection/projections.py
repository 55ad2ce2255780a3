"""The one signature that all projection kernels have, so that any can be called by address.

    kernel(queue, rows, values, integers, reals)

`rows` is (n_vectors, size). Each row a is overwritten with the feasible unit vector u that
maximises a'u, and `values` (n_vectors,) gets a'u. A row of zeros may be left as it is. `integers`
and `reals` describe the set; `integers` holds several arrays, joined by `join_parts`.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._compiling.decorators import allocating_helper
from .._compiling.parallel import ParallelKernel, tasks
from .select import new_workspace, project_top


def join_parts(*parts: ArrayLike) -> np.ndarray:
    """One int64 array: where each part starts, where the last ends, and then the parts."""
    arrays = [np.asarray(each, np.int64) for each in parts]
    edges = np.cumsum([len(parts) + 1, *map(len, arrays)])
    return np.concatenate([edges, *arrays])


@allocating_helper
def part(integers: np.ndarray, number: int) -> np.ndarray:
    """Return one of the arrays that `join_parts` joined."""
    return integers[integers[number] : integers[number + 1]]


@ParallelKernel
def project_sparse_rows(
    queue: np.ndarray, rows: np.ndarray, values: np.ndarray, integers: np.ndarray, reals: np.ndarray
) -> None:
    """Algorithm 2 of the paper. `integers` is (s, whether weights must be nonnegative)."""
    s = integers[0]
    nonnegative = integers[1] != 0
    workspace = new_workspace(rows.shape[1], s)
    for task in tasks(queue, len(rows)):
        values[task] = project_top(rows[task], s, nonnegative, workspace)
