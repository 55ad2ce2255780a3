"""Gaps on the real reference cases, and how far branch and bound gets in its default minute."""

import time

import numpy as np

import spancca
from benchmarks.real_data import cases, table
from spancca._results.certificate import OPTIMAL_GAP


def certified(case, certify) -> spancca.Certificate:
    views = table(case.x), table(case.y)
    return spancca.fit(*views, case.sx, case.sy, missing="mean", certify=certify).certificate


if __name__ == "__main__":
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
