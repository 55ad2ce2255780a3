"""Simulated data with planted sparse components."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._constraints.base import count_of
from ._runtime.checks import check_between, check_count, check_rng, is_number
from ._runtime.memory import require_memory
from ._types import Seed

__all__ = ["Simulated", "simulate"]


@dataclass(frozen=True, eq=False, repr=False)
class Simulated:
    """Two simulated views, and the unit weights `u` and `v` planted in them, one to a column."""

    X: np.ndarray
    Y: np.ndarray
    u: np.ndarray
    v: np.ndarray

    def __repr__(self) -> str:
        return f"Simulated(X: {self.X.shape}, Y: {self.Y.shape}, {self.u.shape[1]} component(s))"


def _planted(
    s: Any, size: int, n_components: int, name: str, rng: np.random.Generator
) -> np.ndarray:
    """Loadings, variables by components, whose nonzeros have a mean square of about one."""
    if np.ndim(s):
        loadings = np.array(s, np.float64).reshape(len(s), -1)
        if loadings.shape != (size, n_components) or not (
            np.isfinite(loadings).all() and loadings.any(axis=0).all()
        ):
            raise ValueError(
                f"{name} is not a finite array of shape ({size}, {n_components}) with a nonzero in "
                "each column: pass such loadings, a count or a share"
            )
        return loadings
    count = count_of(s, size, name)
    loadings = np.zeros((size, n_components))
    shuffled = rng.permutation(size)
    for j in range(n_components):  # supports overlap only when they do not all fit
        support = shuffled.take(np.arange(j * count, (j + 1) * count), mode="wrap")
        loadings[support, j] = rng.uniform(0.8, 1.2, count) * rng.choice([-1, 1], count)
    return loadings


def simulate(
    n_samples: int,
    n_x: int,
    n_y: int,
    *,
    sx: int | float | ArrayLike = 0.1,
    sy: int | float | ArrayLike = 0.1,
    n_components: int = 1,
    signal: float = 1.5,
    decay: float = 0.75,
    rng: Seed = 0,
) -> Simulated:
    """Two views that share Gaussian factors through sparse loadings, plus unit Gaussian noise.

    Parameters
    ----------
    n_samples, n_x, n_y : int
        The numbers of rows, of columns of X and of columns of Y.
    sx, sy : int, float or array, default 0.1
        The count or share of variables that each factor loads on, at random positions. An array,
        variables by components, gives the loadings themselves, to plant groups or regions.
    n_components : int, default 1
        The number of factors.
    signal : float, default 1.5
        The typical loading of the first factor. Zero gives independent views.
    decay : float, default 0.75
        Each factor's strength relative to the one before.
    rng : seed or numpy.random.Generator, default 0

    Returns
    -------
    Simulated

    Raises
    ------
    ValueError
        If a size, a count or the loadings are out of range.

    Examples
    --------
    >>> from spancca.datasets import simulate
    >>> simulate(50, 1000, 200, sx=20, sy=0.05)
    Simulated(X: (50, 1000), Y: (50, 200), 1 component(s))
    """
    k = check_count("n_samples", n_samples)
    m = check_count("n_x", n_x)
    n = check_count("n_y", n_y)
    check_count("n_components", n_components)
    if not (is_number(signal) and signal == 0):
        check_between("signal", signal, 0)
    strengths = signal * check_between("decay", decay, 0) ** np.arange(n_components)
    require_memory(
        8.0 * (k + n_components) * (m + n), f"a {k} x {m + n} simulation", "pass a smaller shape"
    )
    generator = check_rng(rng)
    loadings = (
        _planted(sx, m, n_components, "sx", generator),
        _planted(sy, n, n_components, "sy", generator),
    )
    factors = generator.standard_normal((k, n_components)) * strengths
    X = generator.standard_normal((k, m))
    Y = generator.standard_normal((k, n))
    for view, planted in zip((X, Y), loadings, strict=True):
        support = planted.any(axis=1)
        view[:, support] += factors @ planted[support].T
    return Simulated(X, Y, *(planted / np.linalg.norm(planted, axis=0) for planted in loadings))
