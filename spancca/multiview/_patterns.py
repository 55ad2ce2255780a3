"""Every distinct link among any number of views."""

from __future__ import annotations

from typing import Literal, Unpack

from numpy.typing import ArrayLike

from .._data.inputs.named_views import named_views
from .._statistics.design.schemes import PermutationScheme
from .._statistics.patterns.finder import PatternFinder, pattern_options
from .._statistics.patterns.result import Patterns
from .._types import Covariates, Labels, MultiPatternOptions, Views
from ._problem import read_problem


def find_patterns(
    views: Views,
    *,
    alpha: float = 0.05,
    n_permutations: int = 99,
    max_patterns: int | None = None,
    groups: Labels | None = None,
    blocks: Labels | None = None,
    exchange: Literal["within", "whole"] = "within",
    permutations: ArrayLike | None = None,
    covariates: Covariates | None = None,
    **options: Unpack[MultiPatternOptions],
) -> Patterns:
    """Find every distinct link among several tables, each with the views that take part in it.

    A pattern grows in two views, as in `spancca.find_patterns`, and each other view joins it if it
    significantly follows. A sample counts wherever it was measured, and no absent view is filled
    in.

    Parameters
    ----------
    $views $alpha $n_permutations.patterns $max_patterns $groups.patterns $blocks $exchange.patterns
    permutations : array of shape (B, n_samples) or None, default None
        Your own null, such as the shifts of a series: each row is an order of the samples. Leave
        out the identity. Overrides `n_permutations`. Thin links need at least 39.
    $covariates.patterns
    **options
        These keywords of `multiview.fit`: ``join``, which here is "outer" unless you pass another,
        so that a view may lack samples; ``clip``, which here is 3; ``missing="mean"`` to fill gaps;
        the seed ``rng=0``; ``n_jobs``, ``executor`` and ``progress``.

    Returns
    -------
    Patterns
        With a `MultiResult`. Print it for a table, and read its notes. It may be empty.

    Raises
    ------
    ValueError, TypeError
        If an input or an option is not valid, a view shares too few samples with the others, or the
        design allows no valid test. The message names the remedy.
    MemoryError
        If the tables are too large.

    See Also
    --------
    spancca.find_patterns : The same for two views, with the method's sources.
    spancca.plot.overview : Draw each pattern's views, and its ties to annotations.

    Examples
    --------
    >>> import spancca
    >>> data = spancca.datasets.simulate(100, 200, 100, sx=8, sy=5)
    >>> other = spancca.datasets.simulate(100, 30, 30, sx=3, sy=3, rng=1)
    >>> views = {"rna": data.X, "protein": data.Y, "lipid": other.X}
    >>> spancca.multiview.find_patterns(views).views
    [('rna', 'protein')]
    """
    checked = pattern_options({"join": "outer", **options}, MultiPatternOptions)
    if (n_views := len(named_views(views))) < 2:
        raise ValueError(
            f"views has {n_views} table(s), and a pattern links at least two: pass a dict or a "
            "list of two or more"
        )
    with checked.running():
        problem = read_problem(
            views, None, None, None, covariates, checked, groups=groups, blocks=blocks
        )
    scheme = PermutationScheme.checked(problem, n_permutations, exchange, permutations)
    return PatternFinder.checked(alpha, max_patterns, scheme).find(problem, checked)
