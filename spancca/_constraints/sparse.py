"""At most s nonzeros, optionally none of them negative."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._linalg.span import Basis
from .._runtime.checks import check_flag
from ..kernels._sampling.rounds import sparse_sweep
from ..kernels._selection.select import project_top_rows
from .base import Constraint, Projector, check_sparsity, count_of


class SparseProjector(Projector):
    @property
    def is_plain_count(self) -> bool:
        return not self.nonnegative

    def project(self, rows: np.ndarray) -> np.ndarray:
        return self.project_to(rows, np.full(len(rows), self.max_nonzeros, np.int64))

    def project_to(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """As `project`, but with a count for each row."""
        if self.nonnegative:
            largest = rows.argmax(axis=1)
            peaks = rows.max(axis=1)
            np.maximum(rows, 0, out=rows)
        values = np.empty(len(rows))
        self.kernel(rows, values, counts, work=rows.size)
        if np.count_nonzero(values) < len(rows):  # nothing can gain there, so lose the least
            blank = np.flatnonzero(values == 0)
            rows[blank, largest[blank] if self.nonnegative else 0] = 1
            values[blank] = peaks[blank] if self.nonnegative else 0
        return values

    def sweep(
        self, basis: Basis, directions: np.ndarray, *, want_images: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Projector.sweep`, but in the tuned sampling loop if the basis is packed for it."""
        if basis.panels is None:
            return super().sweep(basis, directions, want_images=want_images)
        images, values = sparse_sweep(
            basis.panels,
            self.size,
            self.max_nonzeros,
            self.nonnegative,
            directions,
            want_images=want_images,
        )
        if not values.all():  # nothing was positive, which the tuned kernel leaves to us
            left = np.flatnonzero(values == 0)
            more_images, values[left] = super().sweep(basis, directions[left], want_images=True)
            images[left] = more_images[:, : images.shape[1]]
        return images, values


@dataclass(frozen=True, repr=False)
class Sparse(Constraint):
    """Unit vectors with at most `s` nonzeros.

    Parameters
    ----------
    s : int, float or None, default None
        A count, a share of the variables in (0, 1], or None for no limit.
    nonnegative : bool, default False
        Allow no negative weight.

    Examples
    --------
    >>> from spancca import Sparse, project
    >>> project([3, -9, 4, 1], Sparse(2, nonnegative=True))
    array([0.6, 0. , 0.8, 0. ])
    """

    s: int | float | None = None
    nonnegative: bool = False

    def __post_init__(self) -> None:
        check_sparsity("s", self.s)
        check_flag("nonnegative", self.nonnegative)

    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        return sparse_projector(size, count_of(self.s, size, name), bool(self.nonnegative))


def sparse_projector(size: int, s: int, nonnegative: bool = False) -> Projector:
    return SparseProjector(
        size=size,
        kernel=project_top_rows,
        parameters=(s,),
        max_nonzeros=s,
        cost=size + 200,
        symmetric=not nonnegative,
        support_only=not nonnegative,
        nonnegative=nonnegative,
        exchangeable=True,
    )


def free_projector(size: int) -> Projector:
    return sparse_projector(size, size)
