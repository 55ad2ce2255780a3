"""From a problem and the caller's arguments to its patterns, their fit and their notes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._pipeline import Problem
from ..._results.pair import as_pair
from ..._runtime.checks import DegenerateError, check_between, check_count
from ..._runtime.memory import require_memory
from ..._runtime.options import Options, check_options
from ..._types import MultiOptions
from ..design.adjustment import with_usual_terms
from ..design.exchange import GivenOrders
from ..design.outer_parts import FEWEST_GROUPS, require_enough_samples
from ..design.schemes import PermutationScheme
from ..design.splits import N_FOLDS, splits_of
from ..design.study import StudyDesign, design_of
from .error_rate import ErrorRate
from .fit import ViewWeights, layers_of, result_of
from .followers import listed_variables
from .notes import Findings, pattern_notes
from .nulls import NullDraws
from .overlap import FEWEST_FREE, Overlap, SearchedView, pair_weights
from .rescoring import Removal
from .result import Patterns
from .search import PatternSearch
from .weighting import CLIP, Weighting

_BYTES_PER_CELL = 20  # a prepared copy, and float32 ones for the search and its draws


def pattern_options(given: Mapping[str, Any], kind: type) -> Options:
    """Return the checked options of a call for patterns, whose TypedDict is `kind`."""
    for name in given:
        if name in MultiOptions.__annotations__ and name not in kind.__annotations__:
            raise TypeError(
                f"{name} is no option of find_patterns, which chooses the number and the size of "
                "its patterns from correlations: leave it out, or use fit or validate"
            )
    return check_options({"clip": CLIP, **given}, kind)


@dataclass(frozen=True)
class PatternFinder:
    """The caller's arguments about what to report and how to test it."""

    alpha: float
    max_patterns: int | None
    scheme: PermutationScheme

    @classmethod
    def checked(
        cls, alpha: float, max_patterns: int | None, scheme: PermutationScheme
    ) -> "PatternFinder":
        """Return the finder for these arguments, or raise an error that names a bad one."""
        alpha = check_between("alpha", alpha, 0, 1)
        if 1 / (scheme.count + 1) > alpha:
            argument = "n_permutations" if scheme.given is None else "permutations"
            raise ValueError(
                f"{argument} gives {scheme.count} permutations, so no p-value could reach "
                f"alpha={alpha:g}: pass at least {math.ceil(1 / alpha) - 1:,}"
            )
        if max_patterns is not None:
            max_patterns = check_count("max_patterns", max_patterns)
        return cls(alpha=alpha, max_patterns=max_patterns, scheme=scheme)

    def _weighting(self, design: StudyDesign, options: Options) -> Weighting:
        """Flip the independent units, unless orders say what may move."""
        given = self.scheme.given
        if self.scheme.is_whole and design.problem.samples.n_units < FEWEST_GROUPS:
            given = GivenOrders.checked(design.cohort.orders, design.problem.samples.count)
        return Weighting.of(design.cohort, given, options.rng)

    def search(
        self, design: StudyDesign, prepared: Sequence[Prepared], options: Options
    ) -> PatternSearch:
        """Return a search of all the views, ready to run."""
        problem = design.problem
        weighting = self._weighting(design, options)
        views = []
        for position, own in enumerate(prepared):
            samples = np.flatnonzero(problem.samples.has(position))
            remainder = weighting.remainder(own, samples)
            views.append(SearchedView(position=position, samples=samples, remainder=remainder))
        return PatternSearch(
            views=views,
            overlaps=_overlaps(views, weighting, problem),
            weighting=weighting,
            folds=_folds(problem, options),
            rate=ErrorRate(
                alpha=self.alpha,
                n_permutations=self.scheme.count,
                n_moves=weighting.moves.n_distinct,
            ),
            max_patterns=self.max_patterns or math.inf,
            draws=NullDraws(problem=problem, options=options),
        )

    def find(self, problem: Problem, options: Options) -> Patterns:
        """Return all significant patterns."""
        _require_room(problem)
        require_enough_samples(problem, "look for patterns")
        with options.running():
            given = replace(with_usual_terms(problem), design=pair_weights(problem))
            design = design_of(given, self.scheme)
            design.require_variation(given, options)
            prepared = design.problem.prepare(options, copy=True)
            search = self.search(design, prepared, options)
            patterns = search.run()
            findings = _findings(search, design.problem, prepared, options) if patterns else None
            notes = tuple(pattern_notes(design, search, prepared, findings))
        result = None if findings is None else design.for_new_samples(findings.result)
        return Patterns(
            result=as_pair(result) if result is not None and problem.is_pair else result,
            pvalue=search.rate.pvalues(np.array([each.by_chance for each in patterns])),
            held_out=np.array([each.held_out for each in patterns]),
            layer=np.empty(0, np.intp) if findings is None else findings.layers,
            notes=notes,
            alpha=self.alpha,
            n_samples=problem.samples.count,
            _scope=design.scope,
            _listed={} if findings is None else findings.listed,
            _is_adjusted=True,
            _view_names=problem.names,
            _is_pair=problem.is_pair,
            _cohort=replace(design.cohort, units=search.weighting.units),
            _removal=None if findings is None else findings.removal,
        )


def _findings(
    search: PatternSearch, problem: Problem, prepared: Sequence[Prepared], options: Options
) -> Findings:
    """Return what a finished search found, which must be something."""
    patterns = search.found
    weights = [ViewWeights.of(view, patterns) for view in search.views]
    layers = layers_of(weights)
    result = result_of(patterns, weights, layers.max() + 1, problem, prepared, options)
    listed = listed_variables(patterns, search.strong_pairs, prepared, list(result.scores.values()))
    return Findings(
        patterns=patterns,
        result=result,
        layers=layers,
        removal=Removal(
            slopes={
                name: own.member_slopes() for name, own in zip(problem.names, weights, strict=True)
            },
            layers=layers,
            clip=options.clip,
        ),
        listed=dict(zip(problem.names, listed, strict=True)),
    )


def _overlaps(
    views: Sequence[SearchedView], weighting: Weighting, problem: Problem
) -> list[Overlap]:
    """Return the pairs of views that share enough samples for a test, the narrower first."""
    by_width = sorted(views, key=lambda view: len(view.remainder.scales))
    overlaps = [Overlap.of(*pair, weighting) for pair in combinations(by_width, 2)]
    testable = [each for each in overlaps if each.n_free >= FEWEST_FREE]
    for view in views:
        if not any(view is own for overlap in testable for own in overlap.views):
            raise DegenerateError(
                f"no valid test is possible: the samples that {problem.title(view.position)} "
                "shares with another table are too few, once any covariates or blocks are adjusted "
                "for. Add samples, or drop some covariates"
            )
    return testable


def _folds(problem: Problem, options: Options) -> np.ndarray:
    """Return each sample's fold. Groups stay whole."""
    folds = np.empty(problem.samples.count, np.intp)
    n_folds = min(N_FOLDS, problem.samples.n_units)
    for number, (_, test) in enumerate(splits_of(problem, n_folds, options)):
        folds[test] = number
    return folds


def _require_room(problem: Problem) -> None:
    n_cells = sum(table.size for table in problem.samples.tables)
    require_memory(
        _BYTES_PER_CELL * n_cells,
        "find_patterns keeps all tables in memory as dense ones, which",
        "pass fewer columns, such as those that vary most, or use validate",
    )
