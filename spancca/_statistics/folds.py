"""Fit on each training fold and judge on the held-out samples, for any number of views."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, Protocol

import numpy as np

from .._constraints import Plan
from .._data.preprocess import Prepared, reciprocal
from .._data.scoring import correlations, make_scorer, view_scores
from .._data.tables import MIN_SAMPLES
from .._pipeline import Fit, Problem, fit_plans, rotations
from .._runtime.checks import DegenerateError, some
from .._runtime.options import Options, checked_values
from .._types import MultiOptions
from .resampling import for_resamples, run_resamples, work_per_cell
from .residuals import orthonormal
from .splits import Split

TUNABLE = "shrinkage", "clip", "standardize", "deflation", "rank", "n_rounds", "refine"


@dataclass(frozen=True)
class Fold:
    """Scores are arrays of samples by fits by components, one for each view but the outcome."""

    train: Problem
    test: Problem
    prepared: Sequence[Prepared]
    fits: Sequence[Fit]
    missing: str

    def _by_fit(self, scores: np.ndarray) -> np.ndarray:
        return scores.reshape(len(scores), len(self.fits), -1)

    @cached_property
    def training_scores(self) -> list[np.ndarray]:
        found = []
        for i, each in enumerate(self.prepared[: self.train.outcome]):
            scores = each.view.scores(rotations(self.fits, i)).T * each.unit
            if each.present is not None:
                scores[~each.present] = np.nan
            found.append(self._by_fit(scores))
        return found

    @cached_property
    def test_scores(self) -> list[np.ndarray]:
        """A category that training never saw has its offset estimated on the held-out samples."""
        views = self.prepared[: self.train.outcome]
        scorers = [
            make_scorer(each, rotations(self.fits, i), self.missing) for i, each in enumerate(views)
        ]
        found = view_scores(scorers, self.test.samples)
        for i, scores in enumerate(found):
            if (design := self.test.samples.design_of(i)) is not None and design.size:
                has = ~np.isnan(scores[:, 0])
                unseen = _unseen_effects(self.train.samples.design_of(i), design)
                scores[has] -= unseen.T @ (unseen @ scores[has])
        return list(map(self._by_fit, found))


def _unseen_effects(train: Any, test: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the test design's effects that training cannot estimate."""
    both = np.vstack([train, test]) - train.mean(axis=0)
    both *= reciprocal(np.abs(both).max(axis=0))
    known = orthonormal(both[: len(train)])
    new = both[len(train) :]
    return orthonormal((new - new @ known.T @ known).T)


class Judge(Protocol):
    """Turns held-out scores into the figure that cross-validation compares."""

    @property
    def metric(self) -> str: ...

    def measure(self, fold: Fold) -> np.ndarray:
        """Fits by components by any sums that `combine` needs."""

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        """Those sums where nothing could be fitted."""

    def combine(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From entries by splits by components by sums: scores, and stand-ins with their spread."""


@dataclass(frozen=True)
class Correlation:
    """The design-weighted mean of the pairs' held-out correlations."""

    weights: np.ndarray
    is_pooled: bool  # over the splits, if one holds out too few samples for a correlation
    metric: str = "correlation"

    @classmethod
    def of(
        cls, problem: Problem, splits: Sequence[Split], fewest: int = MIN_SAMPLES
    ) -> "Correlation":
        weights = np.array(list(problem.design.values()))
        return cls(weights / weights.sum(), min(len(test) for _, test in splits) < fewest)

    def measure(self, fold: Fold) -> np.ndarray:
        scores = [z.reshape(len(z), -1) for z in fold.test_scores]
        if not self.is_pooled:
            sums = [correlations(scores[i], scores[j]) for i, j in fold.train.design]
        else:  # on each fold's own scale, and about its training mean; a sign cancels in a product
            for z, own, each in zip(scores, fold.training_scores, fold.prepared, strict=True):
                z *= (
                    reciprocal(np.sqrt(np.nanmean((own / each.unit) ** 2, axis=0)).ravel())
                    / each.unit
                )
            sums = []
            for i, j in fold.train.design:
                x, y = (
                    z[~np.isnan(scores[i][:, 0] + scores[j][:, 0])] for z in (scores[i], scores[j])
                )
                sums += [(x * y).sum(axis=0), (x * x).sum(axis=0), (y * y).sum(axis=0)]
        return np.transpose(sums).reshape(len(fold.fits), -1, len(sums))

    def failed(self, train: Problem, test: Problem) -> np.ndarray:
        return np.zeros(len(self.weights) * (3 if self.is_pooled else 1))

    def combine(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.is_pooled:
            return sums @ self.weights, sums @ self.weights
        xy, xx, yy = (sums[..., start::3] for start in range(3))
        x_scale, y_scale = (reciprocal(each.mean(axis=1, keepdims=True)) for each in (xx, yy))
        shares = xy * np.sqrt(x_scale * y_scale)
        pooled = shares.mean(axis=1, keepdims=True)
        # Each split's first-order effect on the pooled correlation.
        effects = shares - pooled * (xx * x_scale + yy * y_scale) / 2
        return (pooled + 0 * shares) @ self.weights, (pooled + effects) @ self.weights


@dataclass(frozen=True)
class Scores:
    """Arrays start with the entries: each variant of the options with each plan."""

    by_component: np.ndarray  # by splits by components
    stand_ins: np.ndarray  # the same, but with the spread over splits that pooling hides
    n_selected: np.ndarray  # by views
    n_failed: int  # splits in which some fit lacked a component
    overlap: float  # test samples for each training sample
    metric: str

    def overall(self, values: np.ndarray) -> np.ndarray:
        """Correlations are averaged over components; predictions use all components together."""
        return values.mean(axis=-1) if self.metric == "correlation" else values[..., -1]

    @property
    def merits(self) -> np.ndarray:
        """Higher is better."""
        mean = self.overall(self.by_component).mean(axis=1)
        return mean if self.metric == "correlation" else -mean

    def standard_error(self, versus: int | None = None) -> np.ndarray:
        """Of each entry's mean, or of its difference from another's.

        Training sets overlap, so this has Nadeau and Bengio's correction.
        """
        values = self.overall(self.stand_ins)
        values, count = values if versus is None else values - values[versus], values.shape[1]
        return values.std(axis=1) * np.sqrt((1 + count * self.overlap) / max(count - 1, 1))

    def joined(self, other: "Scores") -> "Scores":
        return replace(
            self,
            by_component=np.concatenate([self.by_component, other.by_component]),
            stand_ins=np.concatenate([self.stand_ins, other.stand_ins]),
            n_selected=np.concatenate([self.n_selected, other.n_selected]),
            n_failed=max(self.n_failed, other.n_failed),
        )


def read_variants(option_grid: Any, given: Iterable[str]) -> list[dict[str, Any]]:
    """`option_grid` as a list of checked dicts."""
    if option_grid is None:
        return [{}]
    variants: list[Any] = []
    if isinstance(option_grid, Mapping) and all(
        np.iterable(v) and not isinstance(v, str) for v in option_grid.values()
    ):
        variants = [
            dict(zip(option_grid, values, strict=True)) for values in product(*option_grid.values())
        ]
    elif isinstance(option_grid, Sequence):
        variants = list(option_grid)
    if not variants or not all(isinstance(variant, Mapping) for variant in variants):
        raise ValueError(
            'option_grid is not a dict of lists or a list of dicts: pass, say, {"clip": [2, 3]}'
        )
    for name in {name for variant in variants for name in variant}:
        if name not in TUNABLE:
            raise ValueError(f"option_grid cannot vary {name!r}: use {some(TUNABLE, 9)}")
        if name in given:
            raise ValueError(f"{name} is both an argument and in option_grid: pass it once")
    return [checked_values(variant, MultiOptions) for variant in variants]


def _families(
    problem: Problem, variants: Sequence[Mapping[str, Any]], options: Options
) -> list[tuple[Options, list[int], list[list[float]]]]:
    """Variants that differ in shrinkage alone share work: their options, numbers, shrinkages."""
    families: dict[str, list[int]] = {}
    shrinkages = [problem.shrinkages(replace(options, **variant)) for variant in variants]
    for number in sorted(range(len(variants)), key=lambda n: -np.prod(shrinkages[n])):
        others = sorted(item for item in variants[number].items() if item[0] != "shrinkage")
        families.setdefault(repr(others), []).append(number)
    return [
        (replace(options, **variants[numbers[0]]), numbers, [shrinkages[n] for n in numbers])
        for numbers in families.values()
    ]


def judge_fold(
    problem: Problem,
    split: Split,
    plans: Sequence[Plan],
    judge: Judge,
    options: Options,
    shrinkages: Sequence[Sequence[float]] = (),
) -> tuple[np.ndarray, np.ndarray, bool]:
    """For each fit, the judge's sums and each view's nonzeros; and whether a fit fell short."""
    train, test = map(problem.take, split)
    n_views = len(problem.names)
    shape = (max(len(shrinkages), 1) * len(plans), options.n_components)
    try:
        prepared, fits = fit_plans(train, plans, options, shrinkages)
    except DegenerateError:
        return (
            np.tile(judge.failed(train, test), (*shape, 1)),
            np.full((shape[0], n_views), np.nan),
            True,
        )
    counts = [
        [np.count_nonzero(fit.weights(i)) / len(fit.components) for i in range(n_views)]
        for fit in fits
    ]
    fell_short = any(len(fit.components) < options.n_components for fit in fits)
    return (
        judge.measure(Fold(train, test, prepared, fits, options.missing)),
        np.array(counts),
        fell_short,
    )


def _run_fold(
    problem: Problem,
    splits: Sequence[Split],
    plans: Sequence[Plan],
    families: Sequence[Any],
    judge: Judge,
    number: int,
) -> tuple[np.ndarray, np.ndarray, bool]:
    options, _, shrinkages = families[number % len(families)]
    return judge_fold(problem, splits[number // len(families)], plans, judge, options, shrinkages)


def score_grid(
    problem: Problem,
    plans: Sequence[Plan],
    variants: Sequence[Mapping[str, Any]],
    splits: Sequence[Split],
    judge: Judge,
    options: Options,
) -> Scores:
    families = _families(problem, variants, for_resamples(options))
    weight = work_per_cell([min(map(min, each[2])) for each in families], is_refit=True)
    run = partial(_run_fold, problem, splits, plans, families, judge)
    tasks = list(run_resamples(run, len(splits) * len(families), "folds", problem, options, weight))
    order = np.argsort(
        [
            n * len(plans) + p
            for _, numbers, _ in families
            for n in numbers
            for p in range(len(plans))
        ]
    )
    by_split = [
        list(zip(*tasks[start : start + len(families)], strict=True))
        for start in range(0, len(tasks), len(families))
    ]
    sums, counts = (
        np.stack([np.concatenate(split[n])[order] for split in by_split], axis=1) for n in (0, 1)
    )
    fitted = ~np.isnan(counts)
    n_selected = np.nansum(counts, axis=1) / np.maximum(fitted.sum(axis=1), 1)
    overlap = sum(len(test) for _, test in splits) / sum(len(train) for train, _ in splits)
    n_failed = sum(any(split[2]) for split in by_split)
    return Scores(*judge.combine(sums), n_selected, n_failed, overlap, judge.metric)
