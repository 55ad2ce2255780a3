"""The resampling calls that people wait for, each with its data."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

import spancca
from spancca import multiview

from .common import SHAPES, pair, real_table, views

TCGA = "tcga_mirna", "tcga_mrna", "tcga_protein"


def _ten_l1_radii() -> Callable[..., object]:
    X, Y = views(SHAPES["genomics"], "factors")
    grid = [
        tuple(spancca.L1(c * v.shape[1] ** 0.5) for v in (X, Y)) for c in np.linspace(0.1, 0.7, 10)
    ]
    return partial(spancca.permutation_test, X, Y, grid, n_permutations=25)


CALLS: dict[str, Callable[[], Callable[..., object]]] = {
    "permutations, tcga": lambda: partial(
        spancca.permutation_test, *pair("tcga"), [(10, 10)], n_permutations=299
    ),
    "permutations, liver": lambda: partial(
        spancca.permutation_test, *pair("liver"), [(10, 5)], n_permutations=299
    ),
    "permutations, ten L1 radii, genomics": _ten_l1_radii,
    "cross_validate, tcga": lambda: partial(spancca.cross_validate, *pair("tcga")),
    "cross_validate, genomics": lambda: partial(
        spancca.cross_validate, *views(SHAPES["genomics"], "factors")
    ),
    "cross_validate, imaging": lambda: partial(
        spancca.cross_validate, *views(SHAPES["imaging"], "factors")
    ),
    "stability, tcga": lambda: partial(spancca.stability, *pair("tcga"), 10, 10),
    "stability, wide": lambda: partial(spancca.stability, *pair("wide"), 50, 50, n_resamples=60),
}


def _unrelated(name: str) -> list[np.ndarray]:
    """Return a real pair with one table's rows shuffled."""
    X, Y = pair(name)
    return [X, np.random.default_rng(0).permutation(Y)]


def _with_subtypes(function: Callable[..., object]) -> Callable[..., object]:
    tables = {name: real_table(name) for name in TCGA}
    return partial(function, tables, outcome=real_table("tcga_subtype")["subtype"])


def _with_cell_types(function: Callable[..., object]) -> Callable[..., object]:
    """The genes of 500 single cells, with eight classes that clustering their proteins gives."""
    genes, proteins = pair("citeseq")
    classes = fcluster(ward(proteins), 8, "maxclust").astype(str)
    return partial(function, [genes], outcome=classes)


# All with default options.
VALIDATIONS: dict[str, Callable[[], Callable[..., object]]] = {
    "validate, tcga": lambda: partial(spancca.validate, *pair("tcga")),
    "validate, tcga unrelated": lambda: partial(spancca.validate, *_unrelated("tcga")),
    "validate, chin": lambda: partial(spancca.validate, *pair("chin")),
    "validate, chin unrelated": lambda: partial(spancca.validate, *_unrelated("chin")),
    "validate, imaging": lambda: partial(spancca.validate, *views(SHAPES["imaging"], "factors")),
    "validate, subtypes": lambda: _with_subtypes(multiview.validate),
    "tune, subtypes": lambda: _with_subtypes(multiview.tune),
    "validate, cell types": lambda: _with_cell_types(multiview.validate),
    "tune, cell types": lambda: _with_cell_types(multiview.tune),
}
