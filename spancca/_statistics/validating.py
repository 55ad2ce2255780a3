"""Compose tuning, cross-fitting and the tests into claims that hold for new samples."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.preprocess import Prepared
from .._data.terms import with_usual_terms
from .._pipeline import Problem
from .._results.core import MultiResult
from .._results.importance import highest_classes
from .._results.influence import in_words
from .._results.signs import outcome_signs, with_signs
from .._runtime.checks import DegenerateError, check_between, check_count
from .._runtime.options import Options
from .compositions import composition_notes
from .confounding import confounding_notes
from .cross_fitting import cross_fit, outer_parts
from .cross_validation import CrossValidation
from .discoveries import closest_columns, variable_qvalues, view_pvalues
from .estimates import correlation_estimate, error_estimate
from .outcome_report import outcome_fields
from .permutation import default_grid
from .schemes import PermutationScheme
from .testing import run_tests
from .tuning import Tuner
from .validation import Validation
from .verdict import SIGNIFICANT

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

    def _rising_with_outcome(
        self, tuning: CrossValidation[MultiResult], problem: Problem
    ) -> CrossValidation[MultiResult]:
        """Return the tuning with its fit's components turned, where the constraints allow that."""
        if problem.outcome is None:
            return tuning
        result = tuning.result
        _, (plan,) = self.tuner.bind([tuning.best], problem, result.n_components)
        can_flip = [all(projector.symmetric for projector in level) for level in plan]
        signs = np.where(can_flip, outcome_signs(result), 1)
        return replace(tuning, result=with_signs(result, signs))

    def validate(self, problem: Problem, options: Options) -> Validation[MultiResult]:
        """Tune on all samples, cross-fit, test, and return what may be claimed."""
        samples = with_usual_terms(problem.samples)
        problem = replace(problem, samples=samples, classifies_with_covariates=True)
        parts = outer_parts(problem, self.outer_cv, options)
        with options.running():
            tuning = self._rising_with_outcome(self.tuner.tune(problem, options), problem)
            result = tuning.result
            n_tested = _testable_components(problem, result)
            held_out = cross_fit(problem, parts, self.tuner, result, n_tested, options)
            pvalue, by_view = self._pvalues(problem, held_out.scores, options)
            prepared = problem.prepare(replace(options, **tuning.best_options), hold=False)
            qvalues, correlations = _variables(problem, held_out.scores, by_view, prepared)
            # A component that its constraints kept from turning still falls with the outcome.
            correlations = [own * outcome_signs(result)[:n_tested] for own in correlations]
            marks = _marks(problem, result, prepared)
            notes = list(_notes(problem, result, pvalue))
            for view, own in enumerate(correlations):
                is_found = qvalues[view] <= self.fdr
                notes += composition_notes(problem, result, view, prepared[view], own, is_found)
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
            notes=tuple(notes),
            fdr=self.fdr,
            correlations=_by_name(correlations, result, 0),
            scores=dict(zip(problem.names, held_out.scores[:, 0], strict=False)),
            n_units=problem.n_linked_units,
            adjusted_for=() if encoding is None else tuple(term.name for term in encoding.terms),
            pair_correlations=pair_correlations,
            _units=problem.samples.units,
            **marks,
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
    problem: Problem, scores: np.ndarray, pvalues: np.ndarray, prepared: Sequence[Prepared]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each view's q-values and held-out correlations. `pvalues` are the views' own."""
    qvalues = []
    correlations = []
    for view, own_pvalues in enumerate(pvalues):
        own_qvalues, own_correlations = variable_qvalues(problem, scores, view, prepared[view].view)
        # Without a real link, a chance one recurs in all folds, and would pass for many findings.
        qvalues.append(np.where(own_pvalues <= SIGNIFICANT, own_qvalues, 1))
        correlations.append(own_correlations)
    return qvalues, correlations


def _marks(problem: Problem, result: MultiResult, prepared: Sequence[Prepared]) -> dict[str, Any]:
    """Return the fields that tie each variable to one of several classes or columns, by name."""
    if problem.outcome is None or problem.samples.widths[-1] == 1:
        return {}
    names = result._outcome_columns()
    marks = {}
    correlations = {}
    for view, name in enumerate(problem.names):
        if problem.has_classes:
            places = highest_classes(prepared[view], problem.target)
        else:
            places, correlations[name] = closest_columns(problem, view, prepared[view])
        marks[name] = names[places]
    return {"marks": marks, "outcome_correlations": correlations or None}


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
