"""Data whose samples depend on each other, sound data that look so, and links easily missed.

All are simulated unless a source is named.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from benchmarks.real_data import field, table
from studies.designs import Case, Design, all_false, families, planted

WIDTHS = 50, 40


def _unrelated(views: list[np.ndarray], **options) -> Case:
    return replace(all_false(views, **options), true_score=0.0)


def _autoregressive(rng, memory: float, n_samples: int, width: int) -> np.ndarray:
    warm_up = 100
    shocks = rng.standard_normal((warm_up + n_samples, width))
    values = lfilter([1], [1, -memory], shocks, axis=0)[warm_up:]
    return values * np.sqrt(1 - memory**2) if memory < 1 else values


def series(rng, memory=0.9, n_samples=100, noise=0.0) -> Case:
    views = [_autoregressive(rng, memory, n_samples, width) for width in WIDTHS]
    return _unrelated([view + noise * rng.standard_normal(view.shape) for view in views])


def trends(rng) -> Case:
    time = np.linspace(-1, 1, 80)
    drifts = [np.outer(time, 0.6 * rng.standard_normal(width)) for width in WIDTHS]
    return _unrelated([drift + rng.standard_normal(drift.shape) for drift in drifts])


def series_with_outcome(rng, has_classes) -> Case:
    """The classes were measured one after the other, by an instrument that drifts."""
    y = np.arange(100) // 50 if has_classes else _autoregressive(rng, 0.9, 100, 1)[:, 0]
    return all_false(series(rng).views[:1], outcome=y)


def linked_series(rng) -> Case:
    case = series(rng, 0.7, 120)
    factor = _autoregressive(rng, 0.7, 120, 1)
    for view, is_false in zip(case.views, case.is_false, strict=True):
        view[:, :10] += factor
        is_false[:10] = False
    return replace(case, true_score=None)


def climate(rng, is_reversed) -> Case:
    X, Y = (rng.permutation(own.to_numpy(), axis=1)[:, :150] for own in field("climate"))
    if is_reversed:
        return _unrelated([X, Y[::-1]])
    return Case([X, Y], is_false=[np.zeros(150, bool)] * 2)


def _parcels(n_samples: int = 150) -> np.ndarray:
    """Return evenly spread points on a sphere, along a spiral from pole to pole."""
    height = np.linspace(-1, 1, 2 * n_samples + 1)[1::2]
    turn = np.sqrt(n_samples * np.pi) * np.arccos(height)
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])


def maps(rng) -> Case:
    points = _parcels()
    smoother = np.exp(10 * (points @ points.T - 1))
    return _unrelated([smoother @ rng.standard_normal((len(points), width)) for width in WIDTHS])


def _with_options(case: Case, **options) -> Case:
    return replace(case, options=case.options | options)


def with_rotations(rng) -> Case:
    points = _parcels()
    turned = [each.apply(points) for each in Rotation.random(39, rng)]
    orders = [linear_sum_assignment(own @ points.T, maximize=True)[1] for own in turned]
    return _with_options(maps(rng), permutations=np.array(orders))


def with_shifts(rng, design: Design) -> Case:
    case = design(rng)
    rows = np.arange(len(case.views[0]))
    return _with_options(case, permutations=np.array([np.roll(rows, by) for by in rows[1:]]))


def with_stretches(rng, design: Design, count: int = 6) -> Case:
    case = design(rng)
    n_samples = len(case.views[0])
    return _with_options(case, groups=np.arange(n_samples) * count // n_samples)


def with_whole_stretches(rng) -> Case:
    return _with_options(series(rng), blocks=np.arange(100) // 10, exchange="whole")


def with_time(rng, design: Design) -> Case:
    case = design(rng)
    return _with_options(case, covariates={"time": np.arange(len(case.views[0]))})


def repeats(rng, noise=0.0, is_declared=False) -> Case:
    """Of 40 samples, 4 were entered twice, or measured twice with this much noise."""
    subject = rng.permutation(np.arange(40) % 36)
    views = rng.standard_normal((2, 36, 200))[:, subject]
    views += noise * rng.standard_normal(views.shape)
    return _unrelated(list(views), **({"groups": subject} if is_declared else {}))


def _clustered(rng, sizes: list[int], share: float, **shape) -> Case:
    """Return planted data in which this share of the variance lies between the groups."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    within, between = (planted(rng, len(group), **shape) for _ in range(2))
    views = [
        np.sqrt(1 - share) * own[: len(group)] + np.sqrt(share) * shared[group]
        for own, shared in zip(within.views, between.views, strict=True)
    ]
    true_score = None if shape["strength"] else 0.0
    return Case(views, within.is_false, {"groups": group}, true_score=true_score)


def unequal_groups(rng, sizes) -> Case:
    return _clustered(rng, sizes, 0.3, strength=0)


def in_blocks(rng, size, exchange, strength=0.0) -> Case:
    case = _clustered(rng, [size] * (80 // size), 0.5, strength=strength)
    return replace(case, options={"blocks": case.options["groups"], "exchange": exchange})


def four_studies(rng, strength) -> Case:
    return _clustered(rng, [30, 25, 15, 10], 0.5, strength=strength)


def one_factor(rng, n_samples=150, **options) -> Case:
    factor = rng.standard_normal((n_samples, 1))
    is_false = [np.arange(400) >= 250, np.arange(300) >= 200]
    views = [rng.standard_normal((n_samples, len(own))) + 0.7 * factor * ~own for own in is_false]
    return Case(views, is_false, {"n_components": 2, **options})


def sorted_classes(rng, n_classes, strength) -> Case:
    """Nothing but the class links the tables, and they are sorted by it."""
    labels = np.sort(rng.integers(n_classes, size=90))
    case = planted(rng, 0, 0, widths=WIDTHS).take(slice(90))
    for view in case.views:
        view[:, :15] += strength * rng.standard_normal((n_classes, 15))[labels]
    return replace(case, is_false=[np.arange(width) >= 15 for width in WIDTHS])


def sorted_outcome(rng, has_classes) -> Case:
    factor = rng.standard_normal(80)
    view = rng.standard_normal((80, 60))
    view[:, :10] += 0.7 * factor[:, None]
    y = np.digitize(factor, [-0.5, 0.5]) if has_classes else factor
    return Case([view], [np.arange(60) >= 10], {"outcome": y}).take(np.argsort(y, kind="stable"))


def sorted_tumours(rng) -> Case:
    subtype = table("tcga_subtype").to_numpy()[:, 0]
    rows = rng.permutation(len(subtype))[:80]
    rows = rows[np.argsort(subtype[rows], kind="stable")]
    tables = [table(f"tcga_{kind}").to_numpy()[rows] for kind in ("mirna", "protein")]
    views = [rng.permutation(own, axis=1)[:, :40] for own in tables]
    return Case(views, is_false=[np.zeros(40, bool)] * 2)


def strong_pair(rng) -> Case:
    """Two variables correlate 0.8 among 60 samples, and no others are linked."""
    X, Y = (rng.standard_normal((60, width)) for width in (2000, 500))
    Y[:, 0] = 0.8 * X[:, 0] + 0.6 * Y[:, 0]
    return Case([X, Y], is_false=[np.arange(view.shape[1]) > 0 for view in (X, Y)])


def subject_covariates(rng, n_covariates) -> Case:
    """Each of 24 subjects has 8 visits, and covariates that are constant and do nothing."""
    case = _clustered(rng, [8] * 24, 0.8, strength=0.8)
    covariates = rng.standard_normal((24, n_covariates))[case.options["groups"]]
    return _with_options(case, covariates=covariates) if n_covariates else case


def relatives(rng, n_pairs) -> Case:
    """Among 60 samples, some pairs are declared as groups, although all are independent."""
    case = planted(rng, 60, 0.48).split(60)
    family = np.maximum(np.arange(60) // 2, np.arange(60) - n_pairs)
    return _with_options(case, groups=family) if n_pairs else case


_noisy_series = partial(series, memory=0.95, noise=1.0)
_random_walks = partial(series, memory=1, n_samples=60)
_reversed_climate = partial(climate, is_reversed=True)
_real_climate = partial(climate, is_reversed=False)

UNDECLARED: dict[str, Design] = {
    "undeclared: series": series,
    "undeclared: short memory": partial(series, memory=0.4),
    "undeclared: noisy series": _noisy_series,
    "undeclared: random walks": _random_walks,
    "undeclared: trends": trends,
    "undeclared: series and outcome": partial(series_with_outcome, has_classes=False),
    "undeclared: drift and classes": partial(series_with_outcome, has_classes=True),
    "undeclared: maps": maps,
    "undeclared: climate reversed": _reversed_climate,
    "undeclared: repeats": repeats,
    "undeclared: families": families,
    "undeclared: noisy repeats": partial(repeats, noise=0.5),
}
REMEDIED: dict[str, Design] = {
    "remedy: series, stretches": partial(with_stretches, design=series),
    "remedy: noisy series, stretches and time": partial(
        with_time, design=partial(with_stretches, design=_noisy_series)
    ),
    "remedy: random walks, stretches and time": partial(
        with_time, design=partial(with_stretches, design=_random_walks)
    ),
    "remedy: series, ten stretches": partial(with_stretches, design=series, count=10),
    "remedy: series, whole blocks": with_whole_stretches,
    "remedy: series, shifts": partial(with_shifts, design=series),
    "remedy: trends, time": partial(with_time, design=trends),
    "remedy: climate reversed, stretches and time": partial(
        with_time, design=partial(with_stretches, design=_reversed_climate)
    ),
    "remedy: climate reversed, shifts": partial(with_shifts, design=_reversed_climate),
    "remedy: maps, rotations": with_rotations,
    "remedy: repeats, groups": partial(repeats, is_declared=True),
    "remedy: two large groups": partial(unequal_groups, sizes=[25, 10] + [1] * 25),
    "remedy: groups of 2 to 30": partial(unequal_groups, sizes=[30, 12, 6, 4, 4] + [2] * 10),
    "remedy: within small blocks": partial(in_blocks, size=4, exchange="within"),
    "remedy: within large blocks": partial(in_blocks, size=20, exchange="within"),
    "remedy: whole blocks": partial(in_blocks, size=4, exchange="whole"),
    "remedy: four studies": partial(four_studies, strength=0),
}
SOUND: dict[str, Design] = {
    "one factor": one_factor,
    "one factor, 500 samples": partial(one_factor, n_samples=500),
    "one factor, small count": partial(one_factor, grid=[5]),
    "one factor, small count, groups": partial(one_factor, grid=[5], groups=np.arange(150) // 3),
    "sorted: two classes": partial(sorted_classes, n_classes=2, strength=0.5),
    "sorted: five classes": partial(sorted_classes, n_classes=5, strength=0.8),
    "sorted: outcome of classes": partial(sorted_outcome, has_classes=True),
    "sorted: numeric outcome": partial(sorted_outcome, has_classes=False),
    "sorted: TCGA": sorted_tumours,
    "link: series, stretches": partial(with_stretches, design=linked_series),
    "link: series, shifts": partial(with_shifts, design=linked_series),
    "link: climate, stretches and time": partial(
        with_time, design=partial(with_stretches, design=_real_climate)
    ),
    "link: climate, shifts": partial(with_shifts, design=_real_climate),
    "link: within blocks": partial(in_blocks, size=4, exchange="within", strength=0.8),
    "link: four studies": partial(four_studies, strength=0.8),
    "power: strong pair": strong_pair,
    "power: subjects": partial(subject_covariates, n_covariates=0),
    "power: subjects, covariates": partial(subject_covariates, n_covariates=3),
    "power: no relatives": partial(relatives, n_pairs=0),
    "power: three pairs of relatives": partial(relatives, n_pairs=3),
    "power: fifteen pairs of relatives": partial(relatives, n_pairs=15),
}
