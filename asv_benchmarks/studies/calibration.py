"""Rejection rates of the permutation test at 5%, on simulated data with and without a signal."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy.stats import binom

import spancca

N_SAMPLES, N_X, N_Y, SX, SY = 48, 60, 40, 8, 6
FAMILY_SIZE = 4
LEVEL = 0.05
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
)


def _add_factor(views: list, strength: float, first: int, rng: np.random.Generator) -> None:
    factor = rng.standard_normal((N_SAMPLES, 1))
    for view, s in zip(views, (SX, SY), strict=True):
        view[:, first : first + s] += strength * factor


def pvalue(scenario: str, signal: float, n_permutations: int, seed: int) -> float:
    rng = np.random.default_rng([seed, SCENARIOS.index(scenario)])
    views = [rng.standard_normal((N_SAMPLES, width)) for width in (N_X, N_Y)]
    grid, options = [(SX, SY)], {}
    _add_factor(views, signal, 0, rng)
    if scenario == "grid":
        grid = [(3, 3), (SX, SY), (30, 20)]
    if "confounder" in scenario:
        options["covariates"] = confounders = rng.standard_normal((N_SAMPLES, 4))
        for view in views:
            view += confounders @ rng.standard_normal((4, view.shape[1]))
    if "families" in scenario:
        families = np.arange(N_SAMPLES) // FAMILY_SIZE
        options |= {"blocks": families, "exchange": "whole" if "whole" in scenario else "within"}
        for view in views:
            view += rng.standard_normal((N_SAMPLES // FAMILY_SIZE, view.shape[1]))[families]
    if "second" in scenario:
        _add_factor(views, 1.5, 20, rng)
        options["n_components"] = 2
        grid = [(3, 3)] if "too sparse" in scenario else grid
    test = spancca.permutation_test(
        *views, grid, n_permutations=n_permutations, rng=seed, n_jobs=1, **options
    )
    return float(test.pvalue[-1])


def rejection_rate(
    scenario: str, signal: float, n_sets: int, n_permutations: int, mapper=map
) -> float:
    pvalues = mapper(partial(pvalue, scenario, signal, n_permutations), range(n_sets))
    return float(np.mean(np.array(list(pvalues)) <= LEVEL))


def highest_allowed(n_sets: int, confidence: float = 0.975) -> float:
    return float(binom.ppf(confidence, n_sets, LEVEL) / n_sets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--permutations", type=int, default=19)
    parser.add_argument("--signal", type=float, default=0.8)
    arguments = parser.parse_args()
    print(f"binomial error allows up to {highest_allowed(arguments.sets):.1%}")
    print(f"{'scenario':32} null  power")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for scenario in SCENARIOS:
            rate = partial(
                rejection_rate, scenario, n_permutations=arguments.permutations, mapper=pool.map
            )
            null, power = rate(0.0, arguments.sets), rate(arguments.signal, arguments.sets // 5)
            print(f"{scenario:32} {null:.1%}  {power:.0%}", flush=True)


if __name__ == "__main__":
    main()
