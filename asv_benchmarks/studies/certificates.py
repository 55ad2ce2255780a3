"""Gaps on real data, and how far branch and bound gets in its default minute.

With the argument "shrinkage", only those under shrinkage, which take seconds.
"""

import sys
import time
from functools import partial
from itertools import product

import numpy as np

import spancca
from benchmarks.common import ratio_of_times
from benchmarks.real_data import cases, table
from spancca._results.certificate import OPTIMAL_GAP

COMPLETE_PAIRS = [
    ("tcga_mirna", "tcga_mrna"),
    ("tcga_mrna", "tcga_protein"),
    ("nutrimouse_gene", "nutrimouse_lipid"),
    ("liver_gene", "liver_clinic"),
]


def certified(case, certify) -> spancca.Certificate:
    views = table(case.x), table(case.y)
    return spancca.fit(*views, case.sx, case.sy, missing="mean", certify=certify).certificate


def covariance_gaps() -> None:
    rows = []
    print("case, then gaps: plain bounds, certify=True, exact")
    for each in cases("reference"):
        quick, start = certified(each, True).gap[0], time.perf_counter()
        exact, seconds = certified(each, "exact").gap[0], time.perf_counter() - start
        rows.append([each.simple_bound / each.best_known - 1, quick, exact])
        gaps = " ".join(f"{gap:7.2%}" for gap in rows[-1])
        print(f"{each.x:18} {each.sx:4} {each.sy:4} {gaps} in {seconds:.2f} s", flush=True)
    for summary in (np.median, np.mean, np.max):
        print(summary.__name__, *(f"{gap:.2%}" for gap in summary(rows, axis=0)))
    print("proven optimal", *(np.array(rows) <= OPTIMAL_GAP).sum(axis=0))


def shrunk_gaps() -> None:
    print("count, then the median and the largest gap, and the cost in fits without a certificate")
    gaps = {}
    costs = {}
    for names, count, shrinkage in product(COMPLETE_PAIRS, (2, 5, 12, 30), (0.5, 0.1)):
        views = [table(name) for name in names]
        counts = [min(count, view.shape[1]) for view in views]
        fit = partial(spancca.fit, *views, *counts, shrinkage=shrinkage)
        gaps.setdefault(count, []).append(fit(certify=True).certificate.gap[0])
        costs.setdefault(count, []).append(ratio_of_times(partial(fit, certify=True), fit, 1))
    gaps["all"] = np.ravel(list(gaps.values()))
    costs["all"] = np.ravel(list(costs.values()))
    for count, own in gaps.items():
        print(count, f"{np.median(own):.2%} {max(own):.2%} {np.median(costs[count]):.1f}")


def shrunk_proofs() -> None:
    for names, count in [*product(COMPLETE_PAIRS, [2]), (COMPLETE_PAIRS[2], 3)]:
        for shrinkage in (0.5, 0.1):
            views = map(table, names)
            fit = partial(spancca.fit, *views, count, count, shrinkage=shrinkage, certify="exact")
            start = time.perf_counter()
            print(
                *names, count, shrinkage, fit().certificate, f"{time.perf_counter() - start:.2f} s"
            )


if __name__ == "__main__":
    shrunk_gaps()
    shrunk_proofs()
    if sys.argv[1:] != ["shrinkage"]:
        covariance_gaps()
