"""Whether patterns get the right views, and whether `relate` and `replicate` keep their rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import spancca
from benchmarks.real_data import cohort, field, table
from studies.reports import run_reports

find = partial(spancca.multiview.find_patterns, missing="mean", progress=False)

LINKS = (0, 1), (1, 2, 3), (0, 2, 3, 4)


def five_views(
    rng: np.random.Generator, slope: float, n_samples: int = 160, n_visits: int = 1
) -> list[np.ndarray]:
    """Return simulated views with the `LINKS`, a private factor each, and a quarter absent.

    The samples that lack the first view are higher in the second, and noisier in all.
    """
    n_subjects = n_samples // n_visits
    views = rng.standard_normal((5, n_samples, 60))
    views += (n_visits > 1) * rng.standard_normal((5, n_subjects, 60)).repeat(n_visits, axis=1)
    views[:, :, 20:] += rng.standard_normal((5, n_samples, 1))
    is_absent = rng.random((5, n_samples)) < 0.25
    is_absent[:, is_absent.all(axis=0)] = False
    views[:, is_absent[0]] *= 1.5
    views[1, is_absent[0]] += 3
    for number, link in enumerate(LINKS):
        views[link, :, 8 * number : 8 * number + 8] += slope * rng.standard_normal((n_samples, 1))
    views[is_absent] = np.nan
    return list(views)


def report_views(n_sets: int) -> None:
    for slope, n_visits in (1.0, 1), (1.5, 1), (1.5, 4):
        n_exact = n_patterns = n_joined = n_false = 0
        groups = np.arange(160) // n_visits
        for seed in range(n_sets):
            rng = np.random.default_rng([seed, 1])
            views = five_views(rng, slope, n_visits=n_visits)
            unrelated = five_views(rng, 0, n_visits=n_visits)
            found = find([*views, unrelated[2]], groups=groups, rng=seed)
            n_exact += sum(link in found.views for link in LINKS)
            n_patterns += len(found)
            n_joined += sum(5 in own for own in found.views)
            n_false += len(find(unrelated, groups=groups, rng=seed)) > 0
        print(
            f"slope {slope}, {n_visits} visit(s): {n_exact / 3 / n_sets:.1%} of links get exactly "
            f"their views, in {n_patterns / n_sets:.2f} patterns a set. A sixth, unrelated view is "
            f"in {n_joined / n_patterns:.1%}. Unrelated views give any in {n_false / n_sets:.1%}"
        )


@dataclass(frozen=True)
class Design:
    """Simulated cohorts of subjects, with one link between two views."""

    sizes: Sequence[int]  # each subject's samples
    is_skewed: bool = False
    n_covariates: int = 0  # of the subjects

    @property
    def groups(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def normal(self, rng: np.random.Generator, width: int) -> np.ndarray:
        """Return columns that have half of their variance between subjects."""
        between = rng.standard_normal((len(self.sizes), width))[self.groups]
        return (between + rng.standard_normal(between.shape)) / 2**0.5

    def draw(self, rng: np.random.Generator, is_linked: bool = True) -> tuple[list, dict]:
        """Return a cohort's views, and its groups and covariates by keyword."""
        factors = self.normal(rng, 2)[:, [0, 0 if is_linked else 1]]
        views = [self.normal(rng, 20) for _ in range(2)]
        covariates = rng.standard_normal((len(self.sizes), self.n_covariates))[self.groups]
        for view, factor in zip(views, factors.T, strict=True):
            view[:, :5] += 1.2 * factor[:, None]
            view += covariates.sum(axis=1, keepdims=True)
        views = [np.exp(view) if self.is_skewed else view for view in views]
        return views, {"groups": self.groups, "covariates": covariates}


DESIGNS = {
    "20 samples": Design(sizes=[1] * 20),
    "100 samples": Design(sizes=[1] * 100),
    "60 skewed samples": Design(sizes=[1] * 60, is_skewed=True),
    "60 samples, 10 covariates": Design(sizes=[1] * 60, n_covariates=10),
    "8 subjects of 10": Design(sizes=[10] * 8),
    "25 subjects of 4": Design(sizes=[4] * 25),
    "25 skewed subjects of 4": Design(sizes=[4] * 25, is_skewed=True),
    "20 subjects of 1 to 20": Design(sizes=range(1, 21)),
    "20 subjects of 5, 4 covariates": Design(sizes=[5] * 20, n_covariates=4),
}


def first_pattern(design: Design, rng: np.random.Generator) -> spancca.Patterns:
    """Return the pattern of a large cohort like the design's, with a sample for each subject."""
    views, _ = Design(sizes=[1] * 200, is_skewed=design.is_skewed).draw(rng)
    return find(views, max_patterns=1)


def _shuffled_rate(found: spancca.Patterns, tables: Sequence[pd.DataFrame], n_sets: int) -> float:
    rng = np.random.default_rng(0)
    first, second, *absent = tables
    pvalues = [
        found.replicate([first, second.set_axis(rng.permutation(second.index)), *absent]).pvalue
        for _ in range(n_sets)
    ]
    return float((pd.concat(pvalues).dropna() <= 0.05).mean())


def replication_rates(
    found: spancca.Patterns, design: Design, n_sets: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return how often unrelated cohorts are significant, and how often intervals cover."""

    def rows(is_linked: bool) -> pd.DataFrame:
        cohorts = (design.draw(rng, is_linked) for _ in range(n_sets))
        return pd.concat(found.replicate(views, **given) for views, given in cohorts)

    everyone, _ = Design(sizes=[1] * 50_000, is_skewed=design.is_skewed).draw(rng)
    truth = found.replicate(everyone).correlation[0]
    linked = rows(is_linked=True)
    is_covered = (linked.lower <= truth) & (truth <= linked.upper)
    return float((rows(is_linked=False).pvalue <= 0.05).mean()), float(is_covered.mean())


def report_replication(n_sets: int) -> None:
    rng = np.random.default_rng(0)
    for name, design in DESIGNS.items():
        rejected, covered = replication_rates(first_pattern(design, rng), design, 5 * n_sets, rng)
        print(f"{name}: rejects {rejected:.1%} of unrelated cohorts, and covers {covered:.1%}")
    for name in "chin", "cll", "citeseq", "personality":
        X, Y = field(name)
        found = find([X[::2], Y[::2]])
        print(f"{name}, half shuffled: {_shuffled_rate(found, [X[1::2], Y[1::2]], n_sets):.1%}")
    found = find([table(f"tcga_{view}") for view in ("mrna", "mirna", "protein")])
    tables = [table("tcga_mrna_test"), table("tcga_mirna_test"), None]
    print(f"TCGA's test tumours, shuffled: {_shuffled_rate(found, tables, n_sets):.1%}")


NOISE: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "normal": lambda rng, count: rng.standard_normal(count),
    "skewed": lambda rng, count: rng.lognormal(size=count),
    "boolean": lambda rng, count: rng.random(count) < 0.3,
    "categories": lambda rng, count: rng.choice(list("abcd"), count, p=[0.4, 0.3, 0.2, 0.1]),
}


def noise_rates(
    found: spancca.Patterns, groups: np.ndarray, n_sets: int, rng: np.random.Generator
) -> dict[str, float]:
    """Return how often each kind of noise is significant. It has gaps, and a value a group."""
    rates = {}
    for kind, draw in NOISE.items():
        noise = pd.DataFrame(
            {number: draw(rng, groups.max() + 1)[groups] for number in range(n_sets)}
        )
        noise = noise.mask(rng.random(noise.shape) < 0.1).set_axis(found.sample_scores().index)
        rates[kind] = float((found.relate(noise).pvalue.dropna() <= 0.05).mean())
    return rates


def report_annotations(n_sets: int) -> None:
    rng = np.random.default_rng(0)

    def show(name: str, rates: pd.DataFrame) -> None:
        print(f"{name}:", ", ".join(f"{kind} {rate:.1%}" for kind, rate in rates.mean().items()))

    for name, design in DESIGNS.items():
        cohorts = (design.draw(rng) for _ in range(40))
        studies = [found for views, given in cohorts if len(found := find(views, **given))]
        rates = [noise_rates(found, design.groups, n_sets // 8, rng) for found in studies]
        show(name, pd.DataFrame(rates))
    for name in "chin", "cll":
        X, Y = field(name)
        show(name, pd.DataFrame([noise_rates(find([X, Y]), np.arange(len(X)), n_sets, rng)]))
    for name in "HE", "KOSTIC":
        X, Y, metadata = cohort(name)
        subjects = pd.factorize(metadata["Subject"])[0]
        found = find([X, Y], groups=subjects)
        show(name, pd.DataFrame([noise_rates(found, subjects, n_sets, rng)]))


REPORTS = {
    "views": report_views,
    "replication": report_replication,
    "annotations": report_annotations,
}

if __name__ == "__main__":
    run_reports(REPORTS, __doc__)
