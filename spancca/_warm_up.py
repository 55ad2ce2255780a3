"""Fill the disk cache, by running a small example of each kind of work."""

import numpy as np

from ._constraints import L1, Connected, Groups, Path, Segments, project
from ._runtime.threads import thread_budget
from ._two_views.fitting import fit
from ._two_views.patterns import find_patterns
from ._two_views.statistics import cross_validate
from .kernels import project_sparse, top_indices
from .kernels._compiling.parallel import compile_for_threads


def _search(rng: np.random.Generator) -> None:
    """These views are just wide enough for a working set, a sketch and the sampling kernel."""
    X, Y = rng.standard_normal((2, 64, 4200))
    fit(X, Y, 5, 100, shrinkage=0.5)
    fit(X, Y, 400, 400, rank=3, n_rounds=4000)
    fit(X[:, :9], Y[:, :9], 2, 2, shrinkage=0.5, clip=3, covariates=Y[:, -1])
    fit(X[:, :400], Y[:, :400], 3, 3, certify=True)
    find_patterns(X[:, :30], X[:, :30] + Y[:, :30], n_permutations=19)


def _resample(rng: np.random.Generator) -> None:
    """The folds of views this large are kept in float32."""
    X, Y = rng.standard_normal((2, 800, 1500))
    cross_validate(X, Y, [(5, 700), (700, 5)], shrinkage=0.5, cv=2)


def _tables(rng: np.random.Generator) -> None:
    """Tables too large to copy are read by kernels of their own type."""
    from scipy.sparse import csc_array

    X = rng.standard_normal((1500, 800))
    Y = rng.standard_normal((1500, 10))
    for kind in (np.float64, np.float32):
        fit(X.astype(kind), Y, 5, 5)
    sparse = csc_array(X * (X > 2))
    for index_kind in (np.int32, np.int64):
        sparse.indices = sparse.indices.astype(index_kind)
        sparse.indptr = sparse.indptr.astype(index_kind)
        fit(sparse, Y, 5, 5)


def _projections(rng: np.random.Generator) -> None:
    a = rng.standard_normal(12)
    chain = np.eye(12, k=1)
    for constraint in (
        L1(2.0),
        Groups(np.arange(12) % 4, 2),
        Groups.from_sets({"low": range(7), "high": range(5, 12)}, 1),
        Segments(2, 3),
        Connected(chain, 4),
        Path(chain),
    ):
        project(a, constraint)
    top_indices(a, 3)
    project_sparse(a, 3)


def precompile() -> None:
    """Compile the kernels now, so that later calls and processes load them from the disk cache.

    Call it when you build a container image, or on each worker of a cluster. It takes half a minute
    to a minute, and a few seconds if the cache is full. The cache belongs to one kind of processor
    and one version of Numba, and `NUMBA_CACHE_DIR` chooses its folder.

    Your own projections still compile on first use.

    Raises
    ------
    RuntimeError
        If `NUMBA_DISABLE_JIT` is set.
    """
    rng = np.random.default_rng(0)
    with thread_budget(1):
        _search(rng)
        _resample(rng)
        _tables(rng)
        _projections(rng)
    compile_for_threads()
