"""What `find_patterns` finds, whether any of it is false, and whether it holds."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import spancca
from benchmarks.common import local_patterns
from benchmarks.real_data import cohort, field, table

find = partial(spancca.find_patterns, missing="mean", progress=False)


def real_pairs() -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame, np.ndarray | None]]:
    """Yield each pair's name, its tables, and its subjects if they repeat."""
    for name in ("chin", "arabidopsis", "citeseq", "personality", "mice", "mite"):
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


def _skewed(rng: np.random.Generator, n_samples: int, width: int) -> np.ndarray:
    """Return simulated, correlated and zero-heavy counts, as logs."""
    factors = rng.standard_normal((n_samples, 3)) @ rng.standard_normal((3, width)) / 2
    return np.log1p(rng.poisson(np.exp(factors + rng.normal(-0.5, 1.5, width))))


def _shuffled_cohort(rng: np.random.Generator) -> tuple:
    X, Y, _ = cohort("KIM")
    return np.exp(X.to_numpy()[:100]), np.exp(Y.to_numpy()[rng.permutation(len(Y))[:100]]), {}


def _with_covariates(rng: np.random.Generator) -> tuple:
    age = rng.standard_normal((60, 2))
    site = np.arange(60) % 3
    X, Y = (
        _skewed(rng, 60, width) * (1 + (site == 0))[:, None]
        + age @ rng.standard_normal((2, width))
        + rng.standard_normal((3, width))[site]
        for width in (80, 40)
    )
    return X, Y, {"covariates": {"a": age[:, 0], "b": age[:, 1], "site": site.astype(str)}}


def _with_subjects(sizes: list[int], rng: np.random.Generator) -> tuple:
    subjects = np.repeat(np.arange(len(sizes)), sizes)
    X, Y = (
        _skewed(rng, len(sizes), width)[subjects] + 0.6 * _skewed(rng, len(subjects), width)
        for width in (80, 40)
    )
    return X, Y, {"groups": subjects}


def _subjects_with_covariates(rng: np.random.Generator) -> tuple:
    X, Y, options = _with_subjects([1, 2, 3, 6] * 6, rng)
    covariates = rng.standard_normal((24, 2))[options["groups"]]
    X, Y = (own + covariates @ rng.standard_normal((2, own.shape[1])) for own in (X, Y))
    return X, Y, {**options, "covariates": covariates}


def _shuffled_subjects(rng: np.random.Generator) -> tuple:
    """Each of Kostic's infants keeps its genera, and gets another's metabolites in any order."""
    X, Y, metadata = cohort("KOSTIC")
    rows = list(metadata.groupby("Subject").indices.values())
    pairs = [
        (own, rng.permutation(rows[other]))
        for own, other in zip(
            rows, np.roll(range(len(rows)), rng.integers(1, len(rows))), strict=True
        )
    ]
    sizes = [min(map(len, pair)) for pair in pairs]
    x_rows, y_rows = (
        np.concatenate([pair[view][:size] for pair, size in zip(pairs, sizes, strict=True)])
        for view in range(2)
    )
    groups = np.repeat(range(len(rows)), sizes)
    return X.to_numpy()[x_rows], Y.to_numpy()[y_rows], {"groups": groups}


NULLS: dict[str, Callable[[np.random.Generator], tuple]] = {
    "zero-heavy counts": lambda rng: (_skewed(rng, 50, 300), _skewed(rng, 50, 60), {}),
    "covariates and a noisy site": _with_covariates,
    "20 subjects of 4 samples": partial(_with_subjects, [4] * 20),
    "16 subjects of 2 to 17": partial(_with_subjects, list(range(2, 18))),
    "singles and a few families": partial(_with_subjects, [1] * 40 + [2, 2, 3, 3, 6]),
    "subjects, with covariates": _subjects_with_covariates,
    "Kim, unlogged and shuffled": _shuffled_cohort,
    "Kostic, subjects shuffled": _shuffled_subjects,
}


def count_under_null(name: str, seed: int, n_permutations: int = 19) -> int:
    X, Y, options = NULLS[name](np.random.default_rng([seed, list(NULLS).index(name)]))
    return len(find(X, Y, n_permutations=n_permutations, rng=seed, n_jobs=1, **options))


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
    return len(find(X, Y, n_permutations=19, rng=seed, n_jobs=1))


def _decoys(values: np.ndarray, groups: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    """Return the columns, each shuffled in its own way. A subject's samples stay neighbours."""
    if groups is None:
        return rng.permuted(values, axis=0)
    order = np.argsort(groups, kind="stable")
    rows = list(pd.Series(groups).groupby(groups).indices.values())
    decoys = np.empty_like(values)
    for column in range(values.shape[1]):
        shuffled = np.concatenate(
            [rng.permutation(rows[each]) for each in rng.permutation(len(rows))]
        )
        decoys[order, column] = values[shuffled, column]
    return decoys


def decoy_counts(X: pd.DataFrame, Y: pd.DataFrame, groups: np.ndarray | None) -> tuple[int, int]:
    """Double each table with decoys. Return how many members are decoys, and how many there are."""
    rng = np.random.default_rng(0)
    doubled = [np.hstack([own, _decoys(own.to_numpy(float), groups, rng)]) for own in (X, Y)]
    members = find(*doubled, groups=groups).to_frame()
    widths = members["view"].map({"X": X.shape[1], "Y": Y.shape[1]})
    return int((members["variable"] >= widths).sum()), len(members)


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


def recurring(
    X: pd.DataFrame, Y: pd.DataFrame, groups: np.ndarray | None, seed: int
) -> pd.DataFrame:
    """Return the patterns, and whether each recurs with another seed and shuffled tables."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation(len(X))
    shuffled = [own.iloc[rows, rng.permutation(own.shape[1])] for own in (X, Y)]
    first = find(X, Y, groups=groups)
    second = find(*shuffled, groups=None if groups is None else groups[rows], rng=seed)
    agreement = np.zeros(len(first))
    if first.result is not None and second.result is not None:
        correlations = np.corrcoef(first.result.y_scores[rows].T, second.result.y_scores.T)
        agreement = np.abs(correlations[: len(first), len(first) :]).max(axis=1)
    return first.summary().assign(recurs=agreement > 0.9)


def report_findings(_: int) -> None:
    shares = chromosome_shares(find(*field("chin")))
    is_local = (shares[:, 0] >= 0.8) & (shares[:, 1] > 0.5)
    print(f"Chin: {len(shares)} patterns, {is_local.sum()} of them on one chromosome")
    for seed in range(10):
        regions = planted_regions(seed)
        n_distinct = len(set(regions) - {-1})
        n_twice = len(regions) - regions.count(-1) - n_distinct
        print(f"24 planted regions: {n_distinct} found, {n_twice} twice, {regions.count(-1)} other")


def report_errors(n_sets: int) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name in NULLS:
            counts = np.array(
                list(pool.map(partial(count_under_null, name), range(n_sets), chunksize=10))
            )
            print(f"{name}: any pattern in {np.mean(counts > 0):.1%}", flush=True)
        counts = np.array(list(pool.map(count_for_one_factor, range(n_sets), chunksize=10)))
        print(f"one broad factor: one pattern in {np.mean(counts == 1):.1%}")


def report_decoys(_: int) -> None:
    for name, *pair in real_pairs():
        n_decoys, n_members = decoy_counts(*pair)
        print(f"{name}: {n_decoys} decoys among {n_members} members", flush=True)


def _by_pair(measure: Callable, n_seeds: int) -> pd.DataFrame:
    return pd.concat(
        measure(*pair, seed).assign(pair=name)
        for name, *pair in real_pairs()
        for seed in range(1, n_seeds + 1)
    )


def report_replication(_: int) -> None:
    patterns = _by_pair(on_unseen_samples, n_seeds=3)
    patterns = patterns.assign(positive=patterns["unseen"] > 0, count=1, all="all")
    figures = {"count": "sum", **dict.fromkeys(["positive", "holds", "held_out", "unseen"], "mean")}
    for key in ("pair", "layer", "all"):
        print(patterns.groupby(key).agg(figures).round(2))


def report_stability(_: int) -> None:
    patterns = _by_pair(recurring, n_seeds=1)
    patterns = patterns.assign(is_clear=patterns["pvalue"] <= 0.01)
    for key in ("pair", ["is_clear", "layer"]):
        print(patterns.groupby(key)["recurs"].agg(["sum", "count"]))


REPORTS = {
    "findings": report_findings,
    "errors": report_errors,
    "decoys": report_decoys,
    "replication": report_replication,
    "stability": report_stability,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs="*", help=f"some of {list(REPORTS)}; by default all")
    parser.add_argument("--sets", type=int, default=400)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "samples .* lack every selected variable")
    for report in arguments.reports or REPORTS:
        REPORTS[report](arguments.sets)
