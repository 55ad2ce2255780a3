"""Every distinct link between two views."""

from __future__ import annotations

from typing import Literal, Unpack

from numpy.typing import ArrayLike

from .._data.inputs.samples import read_pair
from .._pipeline import Problem
from .._statistics.design.schemes import PermutationScheme
from .._statistics.patterns.finder import PatternFinder, pattern_options
from .._statistics.patterns.result import Patterns
from .._types import Covariates, Labels, PatternOptions, TableLike


def find_patterns(
    X: TableLike,
    Y: TableLike,
    *,
    alpha: float = 0.05,
    n_permutations: int = 99,
    max_patterns: int | None = None,
    groups: Labels | None = None,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    **options: Unpack[PatternOptions],
) -> Patterns:
    """Find every distinct link between two tables, such as each locus, cell type or process.

    A pattern is a set of variables in each table that move together. All pairs of variables are
    scanned, and each significant one grows into a pattern, which is then removed so that the next
    can show. A last search looks for links that are too thin for any pair. Each pattern gets its
    own size, an adjusted p-value, and the correlation to expect on new samples.

    Parameters
    ----------
    X, Y : table, shapes (k, m) and (k, n)
        Two tables of the same k samples, one sample to a row: arrays, data frames, or any other
        kind that `fit` lists. Rows that carry labels are aligned by them. Both must fit in memory
        as dense tables.
    $alpha $n_permutations.patterns $max_patterns $groups.patterns $blocks $exchange.patterns
    permutations : array of shape (B, n_samples) or None, default None
        Your own null, such as the shifts of a series or the rotations of a map: row p pairs X with
        ``Y[p]``. Leave out the identity. Overrides `n_permutations`. Thin links need at least 39.
    $covariates.patterns
    **options
        These keywords of `fit`: ``clip``, which here is 3 unless you pass another or None;
        ``missing="mean"`` to fill gaps; ``join="inner"`` to use the shared samples; the seed
        ``rng=0``, of the null and the folds; ``n_jobs``, ``executor`` and ``progress``.

    Returns
    -------
    Patterns
        Print it for a table, and read its notes. It may be empty.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, the samples or groups are too few, or the design
        allows no valid test. The message names the remedy.
    MemoryError
        If the tables are too large.

    See Also
    --------
    multiview.find_patterns : The same for more tables, which may lack samples.
    validate : Test and measure the strongest link, even a thinly spread one.
    plot.patterns : Draw the patterns along the columns of each table.

    References
    ----------
    Chu, Funderlic and Golub (1995), "A rank-one reduction formula and its applications to matrix
    factorizations", doi:10.1137/1037124.

    Hemerik, Goeman and Finos (2020), on tests that flip signs, doi:10.1111/rssb.12369.

    Kutalik, Beckmann and Bergmann (2008), "A modular approach for integrative analysis of
    large-scale gene-expression and drug-response data", Nature Biotechnology.

    Dewaskar, Palowitch, He, Love and Nobel (2023), "Finding groups of cross-correlated features in
    bi-view data", Journal of Machine Learning Research.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 200, 100, sx=8, sy=5, n_components=2)
    >>> found = spancca.find_patterns(data.X, data.Y)
    >>> found.summary()["x_count"].tolist()
    [8, 8]
    """
    checked = pattern_options(options, PatternOptions)
    samples = read_pair(X, Y, covariates, checked.join, groups=groups, blocks=blocks)
    problem = Problem.of_pair(samples)
    scheme = PermutationScheme.checked(problem, n_permutations, exchange, permutations)
    return PatternFinder.checked(alpha, max_patterns, scheme).find(problem, checked)
