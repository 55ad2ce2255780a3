"""Rejection rates of the permutation test at 5%, on simulated data with and without a signal."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy.stats import binom

import spancca

SX, SY = 8, 6
FAMILY_SIZE = 4
LEVEL = 0.05
HARDER = "site", "zeros", "lognormal", "whole", "noisy samples", "rare"  # they get twice the signal
# Samples, and the columns of each view, where they differ from (48, 60, 40).
SHAPES = {
    "noisy site": (40, 60, 40),
    "noisy site, confounder": (40, 60, 40),
    "zeros, batches": (24, 300, 100),
    "zeros, confounder": (40, 300, 100),
    "lognormal, confounder": (60, 60, 40),
    "empty rows": (60, 60, 40),
    "gappy rows, confounder": (60, 60, 40),
}
# A scenario's seeds depend on its place here.
SCENARIOS = (
    "plain",
    "grid",
    "confounder",
    "within families",
    "whole families",
    "within families, confounder",
    "whole families, confounder",
    "second component",
    "second component, too sparse",
    *SHAPES,
    "batches",
    "scattered gaps",
    "gappy blocks",
    "noisy site as dummies",
    "noise grows with confounder",
    "second component, lognormal",
    "shrinkage, clip, lognormal, confounder",
    "three views",
    "three views, noisy site, zeros, confounder",
    "three views, absent rows",
    "three views, classes",
    "three views, numeric outcome, lognormal, confounder",
    "noisy samples",
    "noisy samples, lognormal",
    "noisy samples, zeros",
    "noisy samples, confounder, three views",
    "noisy samples, numeric outcome, three views",
    "second component, own levels",
    "second component, too sparse, own levels, three views",
    "lognormal",
    "zeros",
    "three views, rare classes",
    "many confounders",
    "many confounders, lognormal",
)


def _add_factor(views: list, factor: np.ndarray, first: int) -> None:
    for view, s in zip(views, (SX, SY, SY), strict=False):
        view[:, first : first + s] += factor[:, None]


def _loudness(k: int) -> np.ndarray:
    """A fifth of the samples are twice as noisy, and no covariate says which."""
    return 1.0 + (np.arange(k) % 5 == 0)


def _noise(scenario: str, rng: np.random.Generator) -> tuple[list, dict]:
    """Independent views, and the covariates that go with them."""
    k, *widths = SHAPES.get(scenario, (48, 60, 40))
    views = [rng.standard_normal((k, w)) for w in widths + [30] * ("three views" in scenario)]
    covariates = {}
    if "lognormal" in scenario or "zeros" in scenario:
        views = [np.exp(view) for view in views]
    if "zeros" in scenario:
        views = [view * (rng.random(view.shape) > 0.85) for view in views]
    if "noisy samples" in scenario:
        views = [(view - view.mean()) * _loudness(k)[:, None] for view in views]
    if "own levels" in scenario:
        views = [view + rng.standard_normal((k, 1)) for view in views]
    if "site" in scenario:
        site = np.arange(k) % 4
        views = [
            v * (1 + (site == 0))[:, None] + rng.standard_normal((4, v.shape[1]))[site]
            for v in views
        ]
        dummies = {f"site {n}": site == n for n in range(4)}
        covariates |= dummies if "dummies" in scenario else {"site": [f"s{n}" for n in site]}
    if "batches" in scenario:
        covariates["batch"] = [f"b{n % 8}" for n in range(k)]
    if "confounder" in scenario:
        count = 1 if "gappy" in scenario or "site" in scenario else 4
        confounders = rng.standard_normal((k, 20 if "many" in scenario else count))
        covariates |= dict(enumerate(confounders.T))
        for view in views:
            view *= np.exp(0.4 * confounders[:, :1] * ("grows" in scenario))
            effects = rng.standard_normal((confounders.shape[1], view.shape[1]))
            view += confounders @ effects * ("zeros" not in scenario)
    return views, {"covariates": covariates} if covariates else {}


def _punch_gaps(scenario: str, views: list, rng: np.random.Generator) -> None:
    k = len(views[0])
    for number, view in enumerate(views):
        chance, width = np.zeros(view.shape), view.shape[1]
        chance[: k // 4] = ("empty rows" in scenario) + 0.5 * ("gappy rows" in scenario)
        chance += 0.1 * ("scattered" in scenario)
        if (
            "gappy blocks" in scenario
        ):  # each third of the samples lacks its own third of the columns
            chance = 0.03 + (np.arange(k)[:, None] % 3 == np.arange(width) % 3)
        if "absent rows" in scenario:
            chance[: k // 4] = number > 0
        view[rng.random(view.shape) < chance] = np.nan


def pvalue(scenario: str, signal: float, n_permutations: int, seed: int) -> float:
    rng = np.random.default_rng([seed, SCENARIOS.index(scenario)])
    (views, options), grid = _noise(scenario, rng), [(SX, SY)]
    k, factor = len(views[0]), rng.standard_normal(len(views[0]))
    signal *= 2 if any(word in scenario for word in HARDER) else 1
    has_outcome = "classes" in scenario or "outcome" in scenario
    _add_factor(views, (0.8 if has_outcome else signal) * factor, 0)
    if has_outcome:  # the views are associated with each other either way
        noise = rng.standard_normal(k) * (_loudness(k) if "noisy samples" in scenario else 1)
        outcome = signal * factor + noise
        options["outcome"] = np.digitize(outcome, [-0.3, 1.0]) if "classes" in scenario else outcome
    if "rare" in scenario:
        options["outcome"] = outcome >= np.sort(outcome)[-6]
    if scenario == "grid":
        grid = [(3, 3), (SX, SY), (30, 20)]
    if "families" in scenario:
        families = np.arange(k) // FAMILY_SIZE
        options |= {"blocks": families, "exchange": "whole" if "whole" in scenario else "within"}
        for view in views:
            view += rng.standard_normal((k // FAMILY_SIZE, view.shape[1]))[families]
    if "second" in scenario:
        _add_factor(views, (3 if "lognormal" in scenario else 1.5) * rng.standard_normal(k), 20)
        options["n_components"] = 2
        grid = [(3, 3)] if "too sparse" in scenario else grid
    if "shrinkage" in scenario:
        options |= {"shrinkage": 0.5, "clip": 3}
    _punch_gaps(scenario, views, rng)
    options |= {"n_permutations": n_permutations, "rng": seed, "n_jobs": 1, "missing": "mean"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "component .* is carried by")
        warnings.simplefilter("ignore", spancca.ConfoundingWarning)
        if len(views) == 2:
            return float(spancca.permutation_test(*views, grid, **options).pvalue[-1])
        return float(
            spancca.multiview.permutation_test(views, [SY], join="outer", **options).pvalue[-1]
        )


def rejection_rate(
    scenario: str, signal: float, n_sets: int, n_permutations: int, mapper=map
) -> float:
    pvalues = mapper(partial(pvalue, scenario, signal, n_permutations), range(n_sets))
    return float(np.mean(np.array(list(pvalues)) <= LEVEL))


def highest_allowed(n_sets: int, confidence: float = 0.975) -> float:
    return float(binom.ppf(confidence, n_sets, LEVEL) / n_sets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the scenarios that hold one of these")
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--permutations", type=int, default=19)
    parser.add_argument("--signal", type=float, default=0.6)
    arguments = parser.parse_args()
    print(f"binomial error allows up to {highest_allowed(arguments.sets):.1%}")
    print(f"{'scenario':52} null  power")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for scenario in SCENARIOS:
            if arguments.words and not any(word in scenario for word in arguments.words):
                continue
            mapper = partial(pool.map, chunksize=10)
            rate = partial(
                rejection_rate, scenario, n_permutations=arguments.permutations, mapper=mapper
            )
            null, power = rate(0.0, arguments.sets), rate(arguments.signal, 200)
            print(f"{scenario:52} {null:.1%}  {power:.0%}", flush=True)


if __name__ == "__main__":
    main()
