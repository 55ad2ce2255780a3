"""What `find_patterns` finds, whether any of it is false, and whether it holds."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import stats

import spancca
from benchmarks.common import local_patterns
from benchmarks.real_data import cohort, field, standardised, table
from studies.pattern_designs import (
    NULLS,
    THIN_LINKS,
    Design,
    planted_in_real_tables,
    planted_loci,
    planted_pairs,
)
from studies.reports import run_reports

find = partial(spancca.find_patterns, missing="mean", progress=False)


def real_pairs() -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame, np.ndarray | None]]:
    """Yield each pair's name, its tables, and its subjects if they repeat."""
    for name in ("chin", "arabidopsis", "citeseq", "personality", "mice", "mite", "cll"):
        yield name, *field(name), None
    for x, y in (
        ("tcga_mirna", "tcga_mrna"),
        ("tcga_mrna", "tcga_protein"),
        ("liver_gene", "liver_clinic"),
        ("nutrimouse_gene", "nutrimouse_lipid"),
        ("nci60_transporter", "nci60_compound"),
    ):
        yield f"{x}, {y}", table(x), table(y), None
    for name in ("HE", "KIM", "KOSTIC", "SINHA", "KANG"):
        X, Y, metadata = cohort(name)
        yield name, X, Y, metadata["Subject"].to_numpy()


def further_pairs() -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame, None]]:
    """Yield pairs that shaped no rule of the search: real tables with their columns halved."""
    names = "srbct_gene", "stemcells_gene", "liver_gene", "tcga_protein", "nci60_compound"
    for name in names:
        yield name, table(name).iloc[:, ::2], table(name).iloc[:, 1::2], None
    yield "TCGA's test tumours", table("tcga_mirna_test"), table("tcga_mrna_test"), None


def chromosome_shares(found: spancca.Patterns) -> np.ndarray:
    """Return the share of each pattern's probes, and of its genes, on its main chromosome."""
    result = found.result
    probes = np.array([int(name[3:].split(":")[0]) for name in result.x_names])
    genes = table("fields/chin_genes")["chromosome"].to_numpy()
    shares = []
    for u, v in zip(result.u.T**2, result.v.T**2, strict=True):
        by_chromosome = np.bincount(probes, u)
        on_it = v[genes == by_chromosome.argmax()].sum()
        shares.append([by_chromosome.max(), on_it / max(v[~np.isnan(genes)].sum(), 1e-12)])
    return np.array(shares)


def planted_regions(seed: int, n_samples: int = 100, n_regions: int = 24) -> list[int]:
    """Return the region that holds 80% of each pattern's squared weights in X, or -1 for none."""
    X, Y = local_patterns(n_samples, 50 * n_regions, 200 * n_regions, n_regions, seed)
    shares = (find(X, Y).result.u ** 2).reshape(n_regions, 50, -1).sum(axis=1)
    return np.where(shares.max(axis=0) >= 0.8, shares.argmax(axis=0), -1).tolist()


def are_local(found: spancca.Patterns) -> np.ndarray:
    """Return a mask of Chin's patterns whose probes and genes lie mostly on one chromosome."""
    probes, genes = chromosome_shares(found).T
    return (probes >= 0.8) & (genes > 0.5)


def _find_in(design: Design, seed: int) -> spancca.Patterns:
    X, Y, given = design(np.random.default_rng([seed, 1]))
    return find(X, Y, rng=seed, n_jobs=1, **given)


def count_under_null(name: str, seed: int) -> int:
    return len(_find_in(NULLS[name], seed))


def count_for_thin_link(name: str, seed: int) -> int:
    return len(_find_in(THIN_LINKS[name], seed))


def count_true(found: spancca.Patterns, n_links: int, widths: tuple[int, int] = (1, 1)) -> int:
    """Return how many planted links lead a pattern in both tables. Each has so many columns."""
    if found.result is None:
        return 0
    weights = found.result.u, found.result.v
    x, y = (np.abs(own).argmax(axis=0) // width for own, width in zip(weights, widths, strict=True))
    return len(set(x[(x == y) & (x < n_links)]))


# Each design, and the columns of X and of Y that one of its links takes.
PLANTED = {
    "single pairs": (planted_pairs, (1, 1)),
    "loci": (planted_loci, (10, 1)),
    "in TCGA's tables": (planted_in_real_tables, (5, 5)),
}


def planted_counts(name: str, n_links: int, seed: int) -> list[int]:
    """Return the numbers of patterns, of true ones, of members, and of unrelated members."""
    design, widths = PLANTED[name]
    found = _find_in(partial(design, n_links), seed)
    members = found.to_frame()
    n_linked = members["view"].map({"X": n_links * widths[0], "Y": n_links * widths[1]})
    n_unrelated = int((members["variable"] >= n_linked).sum())
    return [len(found), count_true(found, n_links, widths), len(members), n_unrelated]


def count_for_one_factor(seed: int) -> int:
    """Half of the variables follow one factor, with loadings of many sizes."""
    rng = np.random.default_rng(seed)
    n_samples = rng.choice([60, 150, 500])
    factor = rng.standard_normal((n_samples, 1))
    X, Y = (
        factor * rng.normal(0, 0.8, width) * (rng.random(width) < 0.5)
        + rng.standard_normal((n_samples, width))
        for width in rng.choice([20, 100, 400], 2)
    )
    return len(find(X, Y, rng=seed, n_jobs=1))


def unlisted(X: np.ndarray, Y: np.ndarray, clip: float = 3) -> tuple[int, int]:
    """Return how many variables with a partner by Bonferroni are unlisted, and of how many."""
    x, y = (standardised(standardised(own).clip(-clip, clip)) for own in (X, Y))
    freedom = len(X) - 2
    t = stats.t.isf(0.025 / X.shape[1] / Y.shape[1], freedom)
    is_significant = np.abs(x.T @ y) / (len(X) - 1) > t / np.sqrt(t**2 + freedom)
    listed = find(X, Y).to_frame(followers=True)
    missed = [
        np.setdiff1d(np.flatnonzero(has_partner), listed["variable"][listed["view"] == view])
        for view, has_partner in (("X", is_significant.any(1)), ("Y", is_significant.any(0)))
    ]
    return sum(map(len, missed)), int(is_significant.any(1).sum() + is_significant.any(0).sum())


def on_unseen_samples(
    X: pd.DataFrame, Y: pd.DataFrame, groups: np.ndarray | None, seed: int
) -> pd.DataFrame:
    """Return the patterns of 70% of the subjects, with their correlation on the rest."""
    subjects = np.arange(len(X)) if groups is None else pd.factorize(groups)[0]
    is_train = np.random.default_rng(seed).permutation(subjects.max() + 1)[subjects] < 0.7 * (
        subjects.max() + 1
    )
    found = find(X[is_train], Y[is_train], groups=subjects[is_train], rng=seed)
    unseen = np.empty(0)
    if found.result is not None:
        x, y = found.result.transform(X[~is_train], Y[~is_train])
        unseen = pd.DataFrame(x).corrwith(pd.DataFrame(y)).fillna(0).to_numpy()
    standard_error = 1 / np.sqrt(np.count_nonzero(~is_train) - 1)
    return found.summary().assign(unseen=unseen, holds=unseen > 1.645 * standard_error)


def are_among(first: spancca.Patterns, second: spancca.Patterns) -> np.ndarray:
    """Return a mask of the first patterns whose scores in Y are those of one of the second."""
    if first.result is None or second.result is None:
        return np.zeros(len(first), bool)
    correlations = np.corrcoef(first.result.y_scores.T, second.result.y_scores.T)
    return np.abs(correlations[: len(first), len(first) :]).max(axis=1) > 0.9


def recurring(
    X: pd.DataFrame, Y: pd.DataFrame, groups: np.ndarray | None, seed: int
) -> pd.DataFrame:
    """Return the patterns of the default seed, and whether each recurs with this one."""
    first, second = (find(X, Y, groups=groups, rng=own) for own in (0, seed))
    return first.summary().assign(recurs=are_among(first, second))


def _over_sets(measure: Callable, n_sets: int) -> np.ndarray:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return np.array(list(pool.map(measure, range(n_sets), chunksize=5)))


def report_findings(_: int) -> None:
    for seed in range(5):
        is_local = are_local(find(*field("chin"), rng=seed))
        print(f"Chin: {len(is_local)} patterns, {is_local.sum()} of them on one chromosome")
    X, Y = field("cll")
    lesions = []
    for seed in range(20):
        half = np.random.default_rng(seed).permutation(len(X))[: len(X) // 2]
        lesions += set(find(X.iloc[half], Y.iloc[half]).to_frame()["variable"])
    for lesion in "IGHV", "TP53", "trisomy12":
        print(f"{lesion} is a member in {lesions.count(lesion)} of 20 halves of the CLL cohort")


def report_errors(n_sets: int) -> None:
    for name in NULLS:
        counts = _over_sets(partial(count_under_null, name), n_sets)
        print(f"{name}: any pattern in {np.mean(counts > 0):.1%}", flush=True)
    counts = _over_sets(count_for_one_factor, n_sets)
    print(f"one broad factor: one pattern in {np.mean(counts == 1):.1%}")


def report_false_shares(n_sets: int) -> None:
    for name, n_links in product(PLANTED, (1, 20, 200)):
        if n_links == 200 and "TCGA" in name:  # which has too few columns
            continue
        counts = _over_sets(partial(planted_counts, name, n_links), n_sets // (1 + n_links // 50))
        n_patterns, n_true, n_members, n_unrelated = counts.mean(axis=0)
        print(
            f"{n_links} links, {name}: {n_true / n_links:.0%} found; {1 - n_true / n_patterns:.1%} "
            f"of patterns false or repeats; {n_unrelated / n_members:.1%} of members unrelated",
            flush=True,
        )


def report_thin_links(n_sets: int) -> None:
    for name in THIN_LINKS:
        counts = _over_sets(partial(count_for_thin_link, name), n_sets // 4)
        print(f"{name}: found in {np.mean(counts > 0):.0%}, more in {np.mean(counts > 1):.0%}")


def report_completeness(_: int) -> None:
    for name, X, Y, _ in real_pairs():
        clipped, raw = (unlisted(X.to_numpy(), Y.to_numpy(), clip) for clip in (3, np.inf))
        print("{}: {} of {} unlisted; by unclipped values, {} of {}".format(name, *clipped, *raw))


def _by_pair(measure: Callable, n_seeds: int, pairs: Callable = real_pairs) -> pd.DataFrame:
    return pd.concat(
        measure(*pair, seed).assign(pair=name)
        for name, *pair in pairs()
        for seed in range(1, n_seeds + 1)
    )


def report_replication(_: int, pairs: Callable = real_pairs) -> None:
    patterns = _by_pair(on_unseen_samples, n_seeds=6, pairs=pairs)
    patterns = patterns.assign(positive=patterns["unseen"] > 0, count=1, all="all")
    figures = {"count": "sum", **dict.fromkeys(["positive", "holds", "held_out", "unseen"], "mean")}
    for key in ("pair", "all"):
        print(patterns.groupby(key).agg(figures).astype(float).round(3).to_string())


def report_stability(_: int) -> None:
    patterns = _by_pair(recurring, n_seeds=4)
    patterns = patterns.assign(is_clear=patterns["pvalue"] <= 0.025)
    for key in ("pair", "is_clear"):
        print(patterns.groupby(key)["recurs"].agg(["sum", "count"]))


REPORTS = {
    "findings": report_findings,
    "errors": report_errors,
    "false": report_false_shares,
    "thin": report_thin_links,
    "completeness": report_completeness,
    "replication": report_replication,
    "further": partial(report_replication, pairs=further_pairs),
    "stability": report_stability,
}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "samples .* lack every selected variable")
    run_reports(REPORTS, __doc__)
