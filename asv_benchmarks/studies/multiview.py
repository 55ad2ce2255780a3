"""Several views and outcomes on real data, against the recorded results of RGCCA and mixOmics."""

import time
import warnings

import numpy as np

import spancca
from benchmarks.real_data import cases, table
from spancca import multiview

TCGA = "tcga_mirna", "tcga_mrna", "tcga_protein"
LABELLED = {
    "srbct": (["srbct_gene"], "srbct_labels", "class"),
    "vac18": (["vac18_gene"], "vac18_labels", "stimulation"),
    "stemcells": (["stemcells_gene"], "stemcells_labels", "celltype"),
    "nutrimouse": (["nutrimouse_gene", "nutrimouse_lipid"], "nutrimouse_design", "diet"),
    "tcga": (TCGA, "tcga_subtype", "subtype"),
}
REGRESSIONS = {("liver_gene", "liver_clinic"): 0.772, ("tcga_mrna", "tcga_protein"): 0.965}


def three_views(case, **options) -> multiview.MultiResult:
    views = {name: table(name) for name in TCGA}
    radii = {
        name: spancca.L1(max(case.value * view.shape[1] ** 0.5, 1)) for name, view in views.items()
    }
    return multiview.fit(views, int(case.value) if case.constraint == "count" else radii, **options)


def _pooled(views: list, outcome: np.ndarray, folds: np.ndarray, s: int, n_components: int):
    predicted = outcome.copy()
    for fold in range(5):
        train = folds != fold
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", spancca.InfluenceWarning)
            result = multiview.fit(
                [v[train] for v in views], s, outcome=outcome[train], n_components=n_components
            )
        predicted[~train] = result.predict([v[~train] for v in views])
    return predicted


def balanced_error(case) -> float:
    names, source, column = LABELLED[case.data]
    labels = table(source)[column]
    folds, labels = labels.groupby(labels).cumcount().to_numpy() % 5, labels.to_numpy()
    wrong = (
        _pooled([table(n).to_numpy() for n in names], labels, folds, case.s, case.n_components)
        != labels
    )
    return float(np.mean([wrong[labels == label].mean() for label in set(labels)]))


def rmse(x: str, y: str) -> float:
    X, Y = table(x).to_numpy(float), table(y).to_numpy(float)
    errors = (_pooled([X], Y, np.arange(1, len(X) + 1) % 5, 50, 3) - Y) / Y.std(axis=0, ddof=1)
    return float(np.sqrt(np.mean(errors**2)))


def tuned_on_tumours(seed: int) -> multiview.MultiResult:
    views, subtype = {name: table(name) for name in TCGA}, table("tcga_subtype")["subtype"]
    return multiview.cross_validate(
        views, [5, 10, 20], outcome=subtype, n_components=2, rng=seed
    ).result


def errors_on_new_tumours(result: multiview.MultiResult) -> int:
    predicted = result.predict({name: table(f"{name}_test") for name in TCGA[:2]})
    return int((predicted != table("tcga_subtype_test")["subtype"]).sum())


if __name__ == "__main__":
    for each in cases("reference_multiview"):
        share = min(three_views(each, rng=seed).objective[0] for seed in range(5)) / each.objective
        gap = three_views(each, certify=True).certificate.gap[0]
        print(f"{each.constraint} {each.value}: worst share of the best {share:.5f}, gap {gap:.1%}")
    errors = [(balanced_error(each), each.mixomics) for each in cases("reference_classes")]
    for each, (ours, theirs) in zip(cases("reference_classes"), errors, strict=True):
        print(f"{each.data} {each.s}: balanced error {ours:.3f}, mixOmics (recorded) {theirs:.3f}")
    print("mean", np.mean(errors, axis=0).round(3))
    for pair, theirs in REGRESSIONS.items():
        print(*pair, f"RMSE {rmse(*pair):.3f}, mixOmics (recorded) {theirs}")
    for number in range(5):
        start, tuned = time.perf_counter(), tuned_on_tumours(number)
        seconds = time.perf_counter() - start
        print(
            f"seed {number}: tuned in {seconds:.2f} s, {errors_on_new_tumours(tuned)} errors of 70"
        )
