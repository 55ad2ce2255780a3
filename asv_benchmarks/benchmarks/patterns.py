"""Finding all patterns, with default options."""

from functools import partial

import spancca

from .common import allocated, local_patterns, pair, ratio_of_times


class FindPatterns:
    params = (["tcga", "liver", "citeseq", "chin"],)
    param_names = ("data",)
    timeout = 300

    def setup(self, data: str) -> None:
        self.find = partial(spancca.find_patterns, *pair(data), progress=False)
        self.find(n_permutations=19, max_patterns=1)

    def time_find_patterns(self, _: str) -> None:
        self.find()

    def track_megabytes(self, _: str) -> float:
        return allocated(partial(self.find, n_permutations=19))


class PatternGrowth:
    """One layer of simulated regions, at ten times the samples or the columns on both sides."""

    params = (["samples", "columns"],)
    param_names = ("grown",)
    timeout = 600

    def setup(self, grown: str) -> None:
        shapes = (1000, 1200, 5000) if grown == "samples" else (100, 12_000, 50_000)
        options = {"n_permutations": 19, "max_patterns": 1, "progress": False}
        self.calls = [
            partial(spancca.find_patterns, *local_patterns(*shape), **options)
            for shape in (shapes, (100, 1200, 5000))
        ]

    def track_time_ratio(self, _: str) -> float:
        return ratio_of_times(*self.calls, repeats=2)

    def track_megabytes_ratio(self, _: str) -> float:
        large, base = map(allocated, self.calls)
        return large / base
