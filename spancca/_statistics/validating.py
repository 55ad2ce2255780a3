"""Compose tuning, cross-fitting and the tests into claims that hold for new samples."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.terms import with_usual_terms
from .._pipeline import Problem
from .._results.core import MultiResult
from .._results.influence import in_words
from .._runtime.checks import DegenerateError, check_between, check_count
from .._runtime.options import Options
from .account import SIGNIFICANT
from .confounding import confounding_notes
from .cross_fitting import cross_fit, outer_parts
from .discoveries import variable_qvalues, view_pvalues
from .estimates import correlation_estimate, error_estimate
from .outcome_report import outcome_fields
from .permutation import default_grid
from .schemes import PermutationScheme
from .testing import run_tests
from .tuning import Tuner
from .validation import Validation

FDR = 0.1
VALIDATION_PERMUTATIONS = 199  # resolves a p-value of 0.005
_FEWEST_PERMUTATIONS = 19  # with fewer, no p-value could be significant


@dataclass(frozen=True)
class Validator:
    """The caller's arguments about what to tune and how to check it."""

    tuner: Tuner
    outer_cv: Any
    fdr: float
    n_permutations: int

    @classmethod
    def checked(cls, tuner: Tuner, outer_cv: Any, fdr: float, n_permutations: int) -> "Validator":
        tuner.require_repeatable("validate")
        return cls(
            tuner=tuner,
            outer_cv=outer_cv,
            fdr=check_between("fdr", fdr, 0, 1),
            n_permutations=check_count("n_permutations", n_permutations, _FEWEST_PERMUTATIONS),
        )

    def _permutation_pvalues(self, problem: Problem, n_tested: int, options: Options) -> np.ndarray:
        """Return them from a grid that is fixed beforehand. An absent component gets 1."""
        grid = default_grid(problem) if self.tuner.grid is None else self.tuner.grid
        n_planned = options.n_components if self.tuner.has_fixed_components else n_tested
        _, plans = self.tuner.bind(grid, problem, n_planned)
        scheme = PermutationScheme.checked(problem, self.n_permutations, "within", None)
        options = replace(options, n_components=n_tested, certify=False)
        pvalues = np.ones(n_tested)
        tests = run_tests(problem, plans, self.tuner.tested_variants, scheme, options)
        with suppress(DegenerateError):
            for component, test in enumerate(tests):
                pvalues[component] = test.comparison.pvalue
        return pvalues

    def _pvalues(
        self, problem: Problem, scores: np.ndarray, options: Options
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the components, and those of each view, (n_views, n_components)."""
        n_views = len(problem.names)
        by_view = np.array([view_pvalues(problem, scores, view) for view in range(n_views)])
        is_one_link = len(problem.design) == 1
        has_groups = problem.samples.n_units < problem.samples.count
        if has_groups:  # groups of different sizes cannot trade places
            overall = by_view.max(axis=0) if is_one_link else n_views * by_view.min(axis=0)
        else:
            overall = self._permutation_pvalues(problem, scores.shape[-1], options)
        overall = np.maximum.accumulate(np.minimum(overall, 1))
        if is_one_link:
            return overall, np.tile(overall, (n_views, 1))
        return overall, np.maximum(by_view, overall)

    def validate(self, problem: Problem, options: Options) -> Validation[MultiResult]:
        """Tune on all samples, cross-fit, test, and return what may be claimed."""
        samples = with_usual_terms(problem.samples)
        problem = replace(problem, samples=samples, classifies_with_covariates=True)
        parts = outer_parts(problem, self.outer_cv, options)
        with options.running():
            tuning = self.tuner.tune(problem, options)
            result = tuning.result
            n_tested = _testable_components(problem, result)
            held_out = cross_fit(problem, parts, self.tuner, result, n_tested, options)
            pvalue, by_view = self._pvalues(problem, held_out.scores, options)
            tuned = replace(options, **tuning.best_options)
            qvalues, correlations = _variables(problem, held_out.scores, by_view, tuned)
            notes = tuple(_notes(problem, result, pvalue))
        pair_correlations = None
        if held_out.predictions is None:
            estimate, pair_correlations = correlation_estimate(problem, held_out.scores)
        else:
            estimate = error_estimate(problem, held_out.predictions)
        estimate = estimate.with_room_for(tuning._best_by_component, tuning.metric)
        encoding = problem.samples.encoding
        return Validation(
            result=result,
            tuning=replace(tuning, held_out=estimate.value),
            pvalue=_padded(pvalue, result, 1),
            held_out=estimate.value,
            held_out_interval=estimate.interval,
            qvalues=_by_name(qvalues, result, 1),
            view_pvalues=_by_name(by_view, result, 1),
            notes=notes,
            fdr=self.fdr,
            correlations=_by_name(correlations, result, 0),
            scores=dict(zip(problem.names, held_out.scores[:, 0], strict=False)),
            n_units=problem.samples.n_units,
            adjusted_for=() if encoding is None else tuple(term.name for term in encoding.terms),
            pair_correlations=pair_correlations,
            **outcome_fields(problem, held_out),
        )


def _padded(values: np.ndarray, result: MultiResult, filling: float) -> np.ndarray:
    """Return the values, with the filling for the result's components that could not be tested."""
    untested = np.full((*values.shape[:-1], result.n_components - values.shape[-1]), filling)
    return np.concatenate([values, untested], axis=-1)


def _by_name(by_view: Iterable[np.ndarray], result: MultiResult, filling: float) -> dict[Any, Any]:
    pairs = zip(result.weights, by_view, strict=True)
    return {name: _padded(own, result, filling) for name, own in pairs}


def _testable_components(problem: Problem, result: MultiResult) -> int:
    """An outcome has one for each column or contrast. Later ones only refine the prediction."""
    if problem.outcome is None:
        return result.n_components
    return min(result.n_components, problem.samples.widths[-1] - problem.has_classes)


def _variables(
    problem: Problem, scores: np.ndarray, pvalues: np.ndarray, options: Options
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each view's q-values and held-out correlations. `pvalues` are the views' own."""
    prepared = problem.prepare(options, hold=False)
    qvalues = []
    correlations = []
    for view, own_pvalues in enumerate(pvalues):
        own_qvalues, own_correlations = variable_qvalues(problem, scores, view, prepared[view].view)
        # Without a real link, a chance one recurs in all folds, and would pass for many findings.
        qvalues.append(np.where(own_pvalues <= SIGNIFICANT, own_qvalues, 1))
        correlations.append(own_correlations)
    return qvalues, correlations


def _notes(problem: Problem, result: MultiResult, pvalue: np.ndarray) -> Iterator[str]:
    """Yield those on the significant components. If there is none, poor data may be the reason."""
    found = np.flatnonzero(pvalue <= SIGNIFICANT).tolist()
    yield from confounding_notes(problem, result, found or [0], problem.samples.codes("groups"))
    for component in found:
        if samples := result.influential_samples[component]:
            yield (
                f"Component {component} is {in_words(samples)}, and may not hold in others: check "
                "those, or use logs or ranks."
            )
