"""Data whose truth is known: simulated, or real with shuffled parts."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from benchmarks.real_data import cohort, cohort_files, table

N_NEW = 3000  # simulated samples that show a fit's true score
WIDTHS = 80, 60, 40


@dataclass(frozen=True)
class Case:
    views: list[np.ndarray]
    is_false: list[np.ndarray]  # for each view, the variables that are independent of the rest
    options: dict = field(default_factory=dict)  # for `validate`
    new: "Case | None" = None  # more samples of the same kind
    unrelated_view: int | None = None
    true_score: float | None = None  # of any fit, where that is known without new samples

    def take(self, rows: slice | np.ndarray) -> "Case":
        def cut(value):
            if isinstance(value, dict):
                return {name: cut(own) for name, own in value.items()}
            return value[rows] if isinstance(value, np.ndarray) else value

        views = [view[rows] for view in self.views]
        return Case(views, self.is_false, cut(self.options), unrelated_view=self.unrelated_view)

    def split(self, n_samples: int) -> "Case":
        """Keep the first samples, and make the others the new ones."""
        return replace(self.take(slice(n_samples)), new=self.take(slice(n_samples, None)))


def planted(rng, n_samples, strength, count=10, widths=WIDTHS[:2], factor=None) -> Case:
    """Unit noise, with one shared factor added to the first columns of every view."""
    views = [rng.standard_normal((n_samples + N_NEW, width)) for width in widths]
    if factor is None:
        factor = rng.standard_normal(n_samples + N_NEW)
    for view in views:
        view[:, :count] += strength * factor[:, None]
    return Case(views, is_false=[np.arange(width) >= count * (strength > 0) for width in widths])


def plain(rng, strength, n_samples=60, **shape) -> Case:
    return planted(rng, n_samples, strength, **shape).split(n_samples)


def shared_noise(rng) -> Case:
    case = planted(rng, 100, 0.9, count=15, widths=(200, 60))
    for view in case.views:
        view += rng.standard_normal((len(view), 1))
    return case.split(100)


def noisy_samples(rng) -> Case:
    """The tables are unrelated, but a fifth of the samples are twice as noisy in both."""
    noise = 1.0 + (np.arange(100) % 5 == 0)[:, None]
    return all_false([noise * rng.standard_normal((100, width)) for width in WIDTHS[:2]])


def own_levels(rng) -> Case:
    """One link, and in each table a level that all its columns follow."""
    case = planted(rng, 300, 1.0)
    for view in case.views:
        view += rng.standard_normal((len(view), 1))
    return replace(case, options={"n_components": 2}).split(300)


def families(rng, shared=0.5, is_declared=False) -> Case:
    """The genotypes of 25 sets of six siblings, and traits that owe this share to their homes."""
    family = rng.permutation(np.arange(150) // 6)
    parents = rng.random((2, 25, 2, 500)) < 0.3
    inherited = np.take_along_axis(parents[:, family], rng.integers(2, size=(2, 150, 1, 500)), 2)
    traits = np.sqrt(shared) * rng.standard_normal((25, 60))[family]
    traits += np.sqrt(1 - shared) * rng.standard_normal(traits.shape)
    views = [inherited.sum(axis=(0, 2)).astype(float), traits]
    return all_false(views, **({"groups": family} if is_declared else {}))


def zero_heavy(rng) -> Case:
    """The logs of counts, 60% of which are zero."""
    case = planted(rng, 100, 1.0)
    views = [np.log1p(rng.poisson(np.exp(view - 0.8))) for view in case.views]
    return replace(case, views=views).split(100)


def covariates(rng, strength) -> Case:
    """Age and site act on all columns, and one site is twice as noisy."""
    case = planted(rng, 80, strength)
    age = rng.standard_normal(80 + N_NEW)
    site = np.arange(80 + N_NEW) % 4
    for view in case.views:
        view *= 1 + (site == 0)[:, None]
        view += np.outer(age, rng.standard_normal(view.shape[1]))
        view += rng.standard_normal((4, view.shape[1]))[site]
    options = {"covariates": {"age": age, "site": np.array(list("abcd"))[site]}}
    return replace(case, options=options).split(80)


def repeated_subjects(rng, strength) -> Case:
    """25 subjects have 1 to 7 samples. Half of all variance lies between subjects."""
    subject = np.repeat(np.arange(N_NEW), rng.integers(1, 8, N_NEW))
    n_samples = int(np.count_nonzero(subject < 25))
    subject = subject[: n_samples + N_NEW]
    within, between = (planted(rng, n_samples, strength) for _ in range(2))
    views = [own + shared[subject] for own, shared in zip(within.views, between.views, strict=True)]
    return replace(within, views=views, options={"groups": subject}).split(n_samples)


def two_of_three_components(rng) -> Case:
    case = planted(rng, 80, 1.2)
    second = rng.standard_normal((80 + N_NEW, 1))
    for view, is_false in zip(case.views, case.is_false, strict=True):
        view[:, 10:20] += 0.8 * second
        is_false[10:20] = False
    return replace(case, options={"n_components": 3}).split(80)


def rival_patterns(rng, strength, n_patterns=6, count=8) -> Case:
    """Several factors of equal strength, each on a few columns of its own, among many idle ones."""
    views = rng.standard_normal((2, 80 + N_NEW, 200))
    factors = rng.standard_normal((80 + N_NEW, n_patterns))
    views[:, :, : n_patterns * count] += strength * factors.repeat(count, axis=1)
    return Case(list(views), is_false=[np.arange(200) >= n_patterns * count] * 2).split(80)


def _with_last_unrelated(case: Case, rng) -> Case:
    *others, last = case.views
    is_false = [*case.is_false[:-1], np.ones(last.shape[1], bool)]
    views = [*others, rng.permutation(last)]
    return replace(case, views=views, is_false=is_false, unrelated_view=len(others))


def unrelated_third_view(rng) -> Case:
    return _with_last_unrelated(planted(rng, 50, 0.9, widths=(30, 30, 30)), rng).split(50)


def outcome(rng, strength, has_classes) -> Case:
    """The two classes hold a quarter and three quarters of the samples."""
    factor = rng.standard_normal(80 + N_NEW)
    case = planted(rng, 80, strength, widths=WIDTHS[:1], factor=factor)
    y = factor + 0.5 * rng.standard_normal(len(factor))
    y = np.where(y > 0.75, "high", "low") if has_classes else y
    return replace(case, options={"outcome": y}).split(80)


def classes_and_age(rng) -> Case:
    """Age tells the classes apart by itself, and acts on all columns too."""
    case = planted(rng, 80, 0, widths=WIDTHS[:1])
    labels = np.arange(80 + N_NEW) % 2
    age = rng.standard_normal(len(labels)) + 1.7 * labels
    (view,) = case.views
    view[:, :10] += labels[:, None]
    view += np.outer(age, 0.5 * rng.standard_normal(WIDTHS[0]))
    options = {"outcome": labels, "covariates": {"age": age}}
    return Case([view], [np.arange(WIDTHS[0]) >= 10], options).split(80)


def log_ratios(rng, changes) -> Case:
    """The first few of 20 log abundances follow the factor, by these slopes."""
    factor = rng.standard_normal(100 + N_NEW)
    (other,) = planted(rng, 100, 1.0, widths=WIDTHS[1:2], factor=factor).views
    logs = 0.5 * rng.standard_normal((len(factor), 20))
    logs[:, : len(changes)] += np.outer(factor, changes)
    is_false = [np.arange(20) >= len(changes), np.arange(WIDTHS[1]) >= 10]
    return Case([logs - logs.mean(axis=1, keepdims=True), other], is_false).split(100)


def _real_views(name: str, rng, width: int = 80) -> list[np.ndarray]:
    """Return some random columns of real tables, with the samples in a random order."""
    if name == "TCGA":
        tables = [table(f"tcga_{kind}") for kind in ("mirna", "mrna")]
    else:
        tables = cohort(name)[:2]
    order = rng.permutation(len(tables[0]))
    return [rng.permutation(own.to_numpy()[order], axis=1)[:, :width] for own in tables]


def all_false(views: list[np.ndarray], **options) -> Case:
    return Case(views, [np.ones(view.shape[1], bool) for view in views], options)


def real_null(rng, name) -> Case:
    X, Y = _real_views(name, rng, 50)
    return all_false([X[:50], rng.permutation(Y)[:50]])


def real_null_of_subjects(rng) -> Case:
    """He's infants each get the metabolites of another, with the visits in a random order."""
    X, Y, metadata = cohort("HE")
    _, subject = np.unique(metadata["Subject"], return_inverse=True)
    own, others = rng.permutation(subject.max() + 1)[:50].reshape(2, 25)
    rows = []
    for a, b in zip(own, others, strict=True):
        visits = [rng.permutation(np.flatnonzero(subject == each)) for each in (a, b)]
        rows += zip(*visits, strict=False)
    x_rows, y_rows = np.transpose(rows)
    return all_false([X.to_numpy()[x_rows], Y.to_numpy()[y_rows, :50]], groups=subject[x_rows])


def real_with_decoys(rng, name, n_samples=80) -> Case:
    """Each view gets a copy of itself with the rows shuffled, so the copies stay correlated."""
    views = [np.hstack([own, rng.permutation(own)]) for own in _real_views(name, rng)]
    is_false = [np.arange(view.shape[1]) >= view.shape[1] // 2 for view in views]
    return Case(views, is_false).split(n_samples)


def _shuffled_within(codes: np.ndarray, rng) -> np.ndarray:
    order = np.empty(len(codes), int)
    order[np.argsort(codes, kind="stable")] = np.lexsort((rng.random(len(codes)), codes))
    return order


def interaction(rng) -> Case:
    labels = table("stemcells_labels").astype(str)
    genes = rng.permutation(table("stemcells_gene").to_numpy(), axis=1)
    order = _shuffled_within(labels.groupby(["study", "celltype"]).ngroup().to_numpy(), rng)
    named = {name: labels[name].to_numpy() for name in ("study", "celltype")}
    return all_false([genes[:, :80], genes[order, 80:160]], covariates=named)


def curved_age(rng) -> Case:
    """Kostic's tables keep their curves in age, while the rows of their residuals are shuffled."""
    *tables, metadata = cohort("KOSTIC")
    age = metadata["Age"].to_numpy(float)
    curves = np.column_stack([np.vander(age / age.max(), 3), np.log(age)])
    views = []
    for own in tables:
        fitted = curves @ np.linalg.lstsq(curves, own.to_numpy())[0]
        views.append(fitted + rng.permutation(own.to_numpy() - fitted))
    return all_false(views, covariates={"age": age})


def trend_over_visits(rng) -> Case:
    """He's metabolites trade places among the samples of one age."""
    X, Y, metadata = cohort("HE")
    order = _shuffled_within(metadata["Age"].to_numpy(), rng)
    _, subject = np.unique(metadata["Subject"], return_inverse=True)
    case = all_false([X.to_numpy(), Y.to_numpy()[order]], groups=subject)
    return case.take(np.isin(subject, rng.permutation(subject.max() + 1)[:20]))


def shared_depth(rng) -> Case:
    """Two unrelated sets of Kostic's raw counts, drawn at the same depth for each sample."""
    counts = cohort_files("KOSTIC")[0].to_numpy(float)
    totals = counts.sum(axis=1, keepdims=True)
    shares = (counts / totals)[:, (counts > 0).mean(axis=0) > 0.1]
    return all_false([rng.poisson(rng.permutation(shares) * totals) for _ in range(2)])


def depth_after_normalising(rng) -> Case:
    """Sparse counts at a shared depth, as logs of counts per 10,000. A third of them are kept."""
    counts = rng.poisson(np.exp(rng.uniform(-3, 0, (80, 1))), (2, 80, 300))
    return all_false(list(np.log1p(1e4 * counts / counts.sum(axis=2, keepdims=True))[..., :100]))


def copied_column(rng) -> Case:
    X, Y = real_null(rng, "KIM").views
    Y[:, 0] = X[:, 0]
    return all_false([X, Y])


def row_of_totals(rng) -> Case:
    return all_false([np.vstack([own, own.sum(axis=0)]) for own in real_null(rng, "TCGA").views])


def absent_view(rng, is_by_class) -> Case:
    """Of 80 samples in two classes, 36 lack the second view: all of one class, or any."""
    views = list(rng.standard_normal((2, 80, 60)))
    views[1][np.arange(36) if is_by_class else rng.permutation(80)[:36]] = np.nan
    return all_false(views, outcome=np.arange(80) // 40, join="outer")


Design = Callable[[np.random.Generator], Case]

NULLS: dict[str, Design] = {
    "simulated null": partial(plain, strength=0, n_samples=50, widths=(30, 30)),
    "Kim, rows shuffled": partial(real_null, name="KIM"),
    "He, subjects shuffled": real_null_of_subjects,
    "unrelated third view": unrelated_third_view,
    "noisy samples": noisy_samples,
}
SIGNALS: dict[str, Design] = {
    "null, covariates": partial(covariates, strength=0),
    "null, repeated subjects": partial(repeated_subjects, strength=0),
    "null, classes": partial(outcome, strength=0, has_classes=True),
    "null, views absent at random": partial(absent_view, is_by_class=False),
    "weak": partial(plain, strength=0.45, n_samples=100, count=25, widths=(400, 300)),
    "very weak": partial(plain, strength=0.55),
    "strong": partial(plain, strength=1.5),
    "rival patterns": partial(rival_patterns, strength=1.2),
    "weak rival patterns": partial(rival_patterns, strength=0.7),
    "shared noise": shared_noise,
    "own levels": own_levels,
    "zero-heavy counts": zero_heavy,
    "covariates": partial(covariates, strength=0.8),
    "repeated subjects": partial(repeated_subjects, strength=0.8),
    "later components": two_of_three_components,
    "classes": partial(outcome, strength=0.8, has_classes=True),
    "classes and age": classes_and_age,
    "log ratios, balanced changes": partial(log_ratios, changes=[1, -1, 1, -1]),
    "log ratios, one change": partial(log_ratios, changes=[3]),
    "numeric outcome": partial(outcome, strength=0.6, has_classes=False),
    "Kim with decoys": partial(real_with_decoys, name="KIM"),
    "TCGA with decoys": partial(real_with_decoys, name="TCGA", n_samples=50),
}
CONFOUNDED: dict[str, Design] = {
    "study x cell type": interaction,
    "curved age": curved_age,
    "trend over visits": trend_over_visits,
    "shared depth": shared_depth,
    "depth after normalising": depth_after_normalising,
    "copied column": copied_column,
    "row of totals": row_of_totals,
    "view absent by class": partial(absent_view, is_by_class=True),
}
