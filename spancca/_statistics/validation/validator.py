"""Compose tuning, cross-fitting and the tests into claims that hold for new samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._data.preprocessing.preprocess import Prepared
from ..._pipeline import Problem
from ..._results.core import MultiResult
from ..._results.influence import in_words
from ..._results.signs import outcome_signs
from ..._runtime.checks import check_between, check_count
from ..._runtime.options import Options
from ..._runtime.progress import step
from ..design.adjustment import with_usual_terms
from ..design.outer_parts import OuterPart, outer_parts
from ..design.schemes import SIGNIFICANT, PermutationScheme
from ..design.stretches import parts_with_margins
from ..design.study import StudyDesign, design_of
from ..notes.artefacts import has_row_of_totals
from ..notes.compositions import composition_notes
from ..notes.design import design_notes
from ..notes.gaps import filled_cells
from ..notes.gross_cells import gross_cell_notes
from ..null.stopping import PermutationBudget
from ..reporting.shortlist import Shortlist
from ..tuning.cross_validation import CrossValidation
from ..tuning.likeness import fit_like, turned
from ..tuning.tuner import Choices, Tuner
from .cross_fitted import CrossFitted
from .cross_fitting import HeldOut, cross_fit
from .estimates import group_estimates
from .goal import Goal
from .pruning import pruned
from .result import Validation
from .rivals import follow_the_fit
from .significance import PValues, Significance
from .variable_tests import VariableTests, by_name, padded, short_list_tests, variable_tests

FDR = 0.1
_USUAL_PERMUTATIONS = 199  # resolves a p-value of 0.005
_FEWEST_PERMUTATIONS = 19  # with fewer, no p-value could be significant


@dataclass(frozen=True)
class Validator:
    """The caller's arguments about what to tune and how to check it."""

    goal: Goal
    tuner: Tuner
    outer_cv: Any
    fdr: float
    n_permutations: int
    may_stop_early: bool
    exchange: str
    permutations: Any

    @classmethod
    def checked(
        cls,
        goal: Goal,
        tuner: Tuner,
        outer_cv: Any,
        fdr: float,
        n_permutations: int | None,
        exchange: str,
        permutations: Any,
    ) -> "Validator":
        """Return the validator for these arguments, or raise an error that names a bad one."""
        tuner.require_repeatable("validate")
        count = _USUAL_PERMUTATIONS if n_permutations is None else n_permutations
        return cls(
            goal=goal,
            tuner=tuner,
            outer_cv=outer_cv,
            fdr=check_between("fdr", fdr, 0, 1),
            n_permutations=check_count("n_permutations", count, _FEWEST_PERMUTATIONS),
            may_stop_early=n_permutations is None and permutations is None,
            exchange=exchange,
            permutations=permutations,
        )

    def _design(self, problem: Problem) -> StudyDesign:
        scheme = PermutationScheme.checked(
            problem, self.n_permutations, self.exchange, self.permutations
        )
        return design_of(problem, scheme)

    def _cross_fit(
        self,
        design: StudyDesign,
        parts: Sequence[OuterPart],
        finals: Sequence[MultiResult],
        options: Options,
    ) -> tuple[HeldOut, HeldOut]:
        """Return the held-out scores of the best settings and of the sparsest, where testable."""
        problem = design.problem
        if design.margin and self.outer_cv is None:
            parts = parts_with_margins(problem, design.margin)
        n_tested = self.goal.n_testable(problem, finals[0])
        return cross_fit(problem, parts, self.tuner, finals, n_tested, options, self.goal.fitter)

    def _fits(
        self,
        design: StudyDesign,
        parts: Sequence[OuterPart],
        result: MultiResult,
        choices: Choices,
        options: Options,
    ) -> tuple[CrossFitted, CrossFitted]:
        """Return the tuned fit, which is `result`, and the sparsest. They may be one object."""
        problem = design.problem
        result = turned(result, choices.best.plan, outcome_signs(result))
        design = design.with_margin_for(result)
        is_own_short_list = choices.sparsest is choices.best  # one fit has one estimate
        short = result
        if not is_own_short_list:
            with step(0.05):
                short = fit_like(result, problem, choices.sparsest, options)
        held_out, short_held_out = self._cross_fit(design, parts, [result, short], options)
        tuned = CrossFitted.of(self.goal, design, choices.best, result, held_out, options)
        if is_own_short_list:
            return tuned, tuned
        return tuned, CrossFitted.of(
            self.goal, design, choices.sparsest, short, short_held_out, options
        )

    def _tests(self, tuned: CrossFitted, options: Options) -> tuple[PValues, np.ndarray]:
        """Return the p-values, and the held-out scores against which variables are tested."""
        design = tuned.design
        options = replace(options, n_components=tuned.held_out.scores.shape[-1], certify=False)
        count = self.n_permutations if design.scheme is None else design.scheme.count
        budget = PermutationBudget(count=count, may_stop_early=self.may_stop_early)
        significance = Significance(design=design, tuner=self.tuner, budget=budget, options=options)
        with step(0.6 if self.may_stop_early else 0.9, "permutations"):
            pvalues = significance.pvalues(tuned.result, tuned.held_out.scores)
        is_significant = pvalues.overall <= SIGNIFICANT
        followed = follow_the_fit(
            design.problem, tuned.held_out, tuned.result, tuned.entry, is_significant, options
        )
        if followed is not tuned.held_out:
            followed = tuned.comparable(followed)
        return pvalues, followed.scores

    def _notes(
        self,
        tuned: CrossFitted,
        pvalues: PValues,
        variables: VariableTests,
        prepared: Sequence[Prepared],
    ) -> Iterator[str]:
        """Yield notes on the significant components, or on the first: poor data may hide it."""
        result = tuned.result
        problem = tuned.design.problem
        found = np.flatnonzero(pvalues.overall <= SIGNIFICANT).tolist()
        if not has_row_of_totals(problem, result):  # whose own note says more
            yield from gross_cell_notes(problem, prepared[0].is_clipped, prepared)
        yield from design_notes(tuned.design, result, tuned.held_out.scores, found or [0])
        for component in found:
            if samples := result.influential_samples[component]:
                yield (
                    f"Component {component} is {in_words(samples)}, and may not hold in others: "
                    "check those, or use logs or ranks."
                )
        if 0 < len(found) < pvalues.n_links and self.goal.is_correlation:
            yield (
                f"The tables hold a further link, but component {len(found)} does not show it: it "
                "repeats the earlier ones, or changes with the samples. find_patterns separates "
                "the links of two tables."
            )
        for view, name in enumerate(problem.names):
            correlations = variables.correlations[name]
            is_found = variables.qvalues[name] <= self.fdr
            yield from composition_notes(
                problem, result, view, prepared[view], correlations, is_found
            )

    def _shortlist(
        self,
        validation: Validation[MultiResult],
        short: CrossFitted,
        tests: VariableTests,
        prepared: Sequence[Prepared],
        options: Options,
    ) -> Shortlist[MultiResult]:
        """Return the sparsest fit without the variables that it can spare, and its estimate."""
        design = short.design
        tuning = validation.tuning
        estimate = short.estimate(tuning, tuning.sparsest_index)
        result = short.result
        if self.goal.is_correlation:
            qvalues = list(tests.qvalues.values())
            problem = design.problem
            result = pruned(result, problem, short.entry, prepared, qvalues, self.fdr, options)
        if result is not short.result and design.why_no_interval is None:
            # Without its noise it may do better than the lists of the folds, which kept theirs.
            estimate = estimate.with_room_for(result.correlation, tuning.metric)
        columns = {"qvalue": tests.qvalues, "correlation": tests.correlations}
        return Shortlist(
            result=design.for_new_samples(result),
            held_out=estimate.value,
            held_out_interval=estimate.interval,
            _metric=validation.metric,
            _is_listed=self.goal.listed(validation, result),
            _columns=columns | validation._mark_columns(),
        )

    def _validation(
        self,
        tuned: CrossFitted,
        tuning: CrossValidation[MultiResult],
        pvalues: PValues,
        variables: VariableTests,
        prepared: Sequence[Prepared],
    ) -> Validation[MultiResult]:
        """Return all claims but the short list."""
        design = tuned.design
        problem = design.problem
        held_out = tuned.held_out
        estimate = tuned.estimate(tuning, tuning.best_index)
        result = design.for_new_samples(tuned.result)
        encoding = problem.samples.encoding
        notes = tuple(self._notes(tuned, pvalues, variables, prepared))
        return Validation(
            result=result,
            tuning=replace(tuning, result=result, held_out=estimate.value),
            pvalue=padded(pvalues.overall, result, 1),
            view_pvalues=by_name(pvalues.by_view, result, 1),
            qvalues=variables.qvalues,
            correlations=variables.correlations,
            notes=notes if tuning._limit_note is None else (*notes, tuning._limit_note),
            held_out=estimate.value,
            held_out_interval=estimate.interval,
            fdr=self.fdr,
            scores=dict(zip(problem.names, held_out.scores[:, 0], strict=False)),
            n_units=problem.n_linked_units,
            adjusted_for=() if encoding is None else tuple(term.name for term in encoding.terms),
            held_out_by_group=group_estimates(
                problem, partial(self.goal.score_in, problem, held_out)
            ),
            why_no_interval=design.why_no_interval,
            _units=problem.samples.units,
            _correlation_signs=outcome_signs(result),
            _scope=design.scope,
            _has_block_effects=design.has_block_effects,
            _filled=filled_cells(problem.names, prepared),
            **self.goal.fields(design, tuned.result, held_out, prepared),
        )

    def validate(self, problem: Problem, options: Options) -> Validation[MultiResult]:
        """Tune on all samples, cross-fit, test, and return what may be claimed."""
        with options.running():
            given = replace(with_usual_terms(problem), classifies_with_covariates=True)
        design = self._design(given)
        problem = design.problem
        tuner = self.tuner.suited_to(problem) if design.leaves_groups_out else self.tuner
        parts = outer_parts(problem, self.outer_cv, options)
        with options.running():
            design.require_variation(given, options)
            with step(0.8 if self.may_stop_early else 0.4):  # the test takes most of the rest
                with step(0.4, "tuning"):
                    tuning, choices = tuner.tune(problem, options)
                tuned, short = self._fits(design, parts, tuning.result, choices, options)
            pvalues, partners = self._tests(tuned, options)
            tuned, short = (each.among(pvalues.by_view <= SIGNIFICANT) for each in (tuned, short))
            with step(1, "testing variables"):
                # No sooner, since the steps above make copies of their own.
                own_options = replace(options, **tuned.entry.variant)
                prepared = design.prepare(own_options, copy=False)
                variables = variable_tests(tuned, partners, pvalues.by_view, prepared)
                validation = self._validation(tuned, tuning, pvalues, variables, prepared)
                tests = short_list_tests(short, tuned.result, variables, pvalues.by_view, prepared)
                shortlist = self._shortlist(validation, short, tests, prepared, options)
        return replace(validation, shortlist=shortlist)
