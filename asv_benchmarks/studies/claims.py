"""The calibration of `validate`: its p-values, q-values, intervals and notes, with tuning on."""

import argparse
import warnings
from collections.abc import Container
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import stats

import spancca
from spancca import multiview
from studies.dependent_designs import REMEDIED, SOUND, UNDECLARED
from studies.designs import CONFOUNDED, NULLS, SIGNALS, Case

DESIGNS = NULLS | SIGNALS | CONFOUNDED | UNDECLARED | REMEDIED | SOUND
LEVEL = 0.05
FDR = 0.1
N_PERMUTATIONS = 19  # for `permutation_test`, which is as valid with few


def true_score(result: multiview.MultiResult, new: Case, unlinked: Container = ()) -> np.ndarray:
    """Return each component's mean correlation on new samples, or the error with all of them."""
    covariates = new.options.get("covariates")
    y = new.options.get("outcome")
    if y is None:
        scores = result.transform(new.views, covariates)
        pairs = [
            (i, j) for i, j in result.pair_correlations if i not in unlinked and j not in unlinked
        ]
        return np.mean([stats.pearsonr(scores[i], scores[j]).statistic for i, j in pairs], axis=0)
    predicted = result.predict(new.views, covariates)
    if result.classes is None:
        return np.array([np.sqrt(np.mean((predicted - y) ** 2)) / y.std()])
    return np.array([np.mean([np.mean(predicted[y == own] != own) for own in result.classes])])


def _found_among_all_pairs(case: Case) -> int:
    """Return the true variables of the first view in any pair that Benjamini and Hochberg keep."""
    X, Y = (stats.zscore(view) for view in case.views[:2])
    r = np.nan_to_num(X.T @ Y / len(X))
    pvalues = stats.beta.sf(r**2, 0.5, (len(X) - 2) / 2)
    qvalues = stats.false_discovery_control(pvalues.ravel()).reshape(r.shape)
    return int(((qvalues <= FDR).any(axis=1) & ~case.is_false[0]).sum())


def _draw(design: str, seed: int) -> Case:
    """Return a data set. Designs whose power is compared share their random numbers."""
    stream = "power" if design.startswith("power") else design
    return DESIGNS[design](np.random.default_rng([seed, *stream.encode()]))


def measure(design: str, settings: dict, seed: int) -> dict[str, float]:
    """Return what one data set shows. `settings` are further arguments of `validate`."""
    case = _draw(design, seed)
    with warnings.catch_warnings(action="ignore", category=spancca.InfluenceWarning):
        validation = multiview.validate(case.views, rng=seed, n_jobs=1, **settings | case.options)
    found = [(own <= FDR).any(axis=1) for own in validation.qvalues.values()]
    is_found = np.concatenate(found)
    is_significant = validation.pvalue[0] <= LEVEL
    row = {
        "rejected": is_significant,
        "false share": (is_found & np.concatenate(case.is_false)).sum() / max(is_found.sum(), 1),
        "true in X": (found[0] & ~case.is_false[0]).sum(),
        "noted": bool(validation.notes),
        "silent": is_significant and not validation.notes,
    }
    if len(case.views) == 2 and not case.options:
        row["by all pairs"] = _found_among_all_pairs(case)
    if case.unrelated_view is not None:
        row["last rejected"] = validation.view_pvalues[case.unrelated_view][0] <= LEVEL
    elif "n_components" in case.options:
        row["last rejected"] = validation.pvalue[-1] <= LEVEL
    unlinked = [view for view, own in validation.view_pvalues.items() if own[0] > LEVEL]
    unlinked *= len(case.views) - len(unlinked) > 1  # or else all pairs count
    truth = case.true_score
    if case.new is not None:
        truth = true_score(validation.result, case.new, unlinked)[0]
    row["no interval"] = validation.why_no_interval is not None
    if truth is not None:
        reported = -1 if "outcome" in case.options else 0
        estimate = validation.held_out[reported]
        low, high = validation.held_out_interval[:, reported]
        row["bias"] = estimate - truth
        # The share of its width at which the interval would just reach the truth.
        row["reach"] = (truth - estimate) / ((high if truth > estimate else low) - estimate)
    if case.new is not None:
        shortlist = validation.shortlist
        low, high = shortlist.held_out_interval[:, reported]
        row["short list covered"] = (
            low <= true_score(shortlist.result, case.new, unlinked)[0] <= high
        )
    return row


def plain_test(design: str, seed: int) -> tuple[bool, bool]:
    """Return whether `permutation_test` rejects, and whether it does so without a warning."""
    case = _draw(design, seed)
    options = {"blocks" if name == "groups" else name: own for name, own in case.options.items()}
    with warnings.catch_warnings(record=True, action="always") as caught:
        test = multiview.permutation_test(
            case.views, n_permutations=N_PERMUTATIONS, rng=seed, n_jobs=1, **options
        )
    is_significant = test.pvalue[0] <= LEVEL
    has_warned = any(each.category is spancca.ConfoundingWarning for each in caught)
    return is_significant, is_significant and not has_warned


def summarise(rows: list[dict[str, float]]) -> dict[str, float]:
    """Return the means, the interval's coverage, and its width over that which would cover 95%."""
    frame = pd.DataFrame(rows).astype(float)
    summary = {"sets": len(frame), **frame.mean(), "its error": frame["false share"].sem()}
    if "reach" in summary:
        del summary["reach"]
        summary["covered"] = (frame["reach"] <= 1).mean()
        summary["width"] = 1 / frame["reach"].quantile(0.95)
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the designs that hold one of these")
    parser.add_argument("--nulls", type=int, default=400, help="sets for each main null")
    parser.add_argument("--sets", type=int, default=60, help="sets for each other design")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--untuned", action="store_true", help="fix the settings, for a quick look")
    arguments = parser.parse_args()
    settings = {"grid": [30], "shrinkage": 0.5, "clip": 3} if arguments.untuned else {}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for design in DESIGNS:
            if arguments.words and not any(word in design for word in arguments.words):
                continue
            count = arguments.nulls if design in NULLS else arguments.sets
            seeds = range(arguments.first_seed, arguments.first_seed + count)
            summary = summarise(list(pool.map(partial(measure, design, settings), seeds)))
            figures = ", ".join(f"{name} {value:.3g}" for name, value in summary.items())
            print(f"{design}: {figures}", flush=True)
            if design in CONFOUNDED:
                rejected, silent = np.mean(list(pool.map(partial(plain_test, design), seeds)), 0)
                print(f"  permutation_test: rejected {rejected:.3g}, silent {silent:.3g}")


if __name__ == "__main__":
    main()
