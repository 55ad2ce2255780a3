"""Finding all patterns, with default options."""

from functools import partial

import numpy as np

import spancca

from .common import allocated, pair, ratio_of_times
from .real_data import adrenal_tumours, data_folder


class FindPatterns:
    params = (["tcga", "liver", "citeseq", "chin"],)
    param_names = ("data",)
    timeout = 300

    def setup(self, data: str) -> None:
        self.find = partial(spancca.find_patterns, *pair(data), progress=False)
        self.find()

    def time_find_patterns(self, _: str) -> None:
        self.find()

    def track_megabytes(self, _: str) -> float:
        return allocated(self.find)


class ManyViews:
    """Five real views that each lack some samples."""

    def setup(self) -> None:
        if data_folder() is None:
            raise NotImplementedError("SPANCCA_DATA is not set")
        self.views, self.annotations = adrenal_tumours()
        self.found = spancca.multiview.find_patterns(self.views, progress=False)

    def time_find_patterns(self) -> None:
        spancca.multiview.find_patterns(self.views, progress=False)

    def time_relate(self) -> None:
        self.found.relate(self.annotations)

    def time_replicate(self) -> None:
        self.found.replicate(self.views)


def markers_and_genes(n_pairs: int) -> list[np.ndarray]:
    """Simulated like an eQTL study, in which the first genes each follow one marker."""
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (500, 20_000)).astype(float)
    Y = rng.standard_normal((500, 10_000))
    Y[:, :n_pairs] += rng.uniform(0.45, 1, n_pairs) * X[:, :n_pairs]
    return [X, Y]


class ManyPairs:
    """With no pair or a few, the time goes to the null. With many, it goes to the patterns."""

    params = ([0, 3, 2000],)
    param_names = ("n_pairs",)
    timeout = 600

    def setup(self, n_pairs: int) -> None:
        self.X, self.Y = markers_and_genes(n_pairs)
        self.find = partial(spancca.find_patterns, self.X, self.Y, progress=False)
        spancca.find_patterns(self.X[:, :2000], self.Y[:, :2000], progress=False)

    def track_time_in_products(self, _: int) -> float:
        """Over that of X'Y in double precision, into memory that is ready for it."""
        product = np.ones((self.X.shape[1], self.Y.shape[1]))
        return ratio_of_times(self.find, partial(np.matmul, self.X.T, self.Y, product), repeats=2)

    def track_memory_in_copies(self, _: int) -> float:
        """The peak that is allocated, over the size of the tables."""
        return 1e6 * allocated(self.find) / (self.X.nbytes + self.Y.nbytes)
