"""A pair's spans, and what they say of its variables. All follows from the matrix A alone.

A local optimum far from the span, such as one amplified region among dozens, is reached from any of
its variables, so one start of each kind is enough.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._linalg.operator import Operator
from .._linalg.sketch import Sketch
from .._linalg.span import Span, leading_span
from .._linalg.spectrum import has_quick_sample_gram
from .._runtime.caching import cached_property
from .._runtime.memory import can_afford
from .._runtime.options import Options
from ..kernels._refinement.distinct import pick_distinct
from .effort import FULL, RANK

WIDE_RANK = 32  # of the span that tells which variables are alike

_LARGEST_SPAN = 2**24  # entries; a rank of 32 for half a million columns
DRAWN_FOR_EACH = 8  # variables for one that starts, since most may be alike
ALIKE_COSINE = 0.7  # variables that share half their variance lead to the same optimum


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` largest values, largest first."""
    if len(values) <= 16 * count:  # then sorting all is as quick as partitioning first
        return (-values).argsort(kind="stable")[:count]
    leaders = np.sort((-values).argpartition(count)[:count])
    return leaders[(-values[leaders]).argsort(kind="stable")]


@dataclass(frozen=True)
class Profiles:
    """What a wide span says of a pair's variables. Each list is by side."""

    rank: int
    leverages: list[np.ndarray]  # high in a small optimum, and low in mere noise
    leaders: list[np.ndarray]  # the variables of the highest leverage, best first
    coordinates: list[np.ndarray]  # of the leaders; their cosines resemble the correlations

    @classmethod
    def of(cls, span: Span) -> "Profiles":
        leverages, leaders, coordinates = [], [], []
        for basis in (span.left.vectors, span.right.vectors):
            leverage = np.einsum("ij,ij->j", basis, basis)
            drawn = largest(leverage, DRAWN_FOR_EACH * FULL.n_distinct)
            drawn = drawn[leverage[drawn] > 0]  # a constant column has no direction
            leverages.append(leverage)
            leaders.append(drawn)
            coordinates.append(np.multiply(basis[:, drawn].T, np.sqrt(span.values), order="C"))
        return cls(rank=span.rank, leverages=leverages, leaders=leaders, coordinates=coordinates)

    def distinct(self, side: int, count: int) -> np.ndarray:
        """Return up to `count` variables with a high leverage, no two of them alike."""
        drawn = self.leaders[side][: DRAWN_FOR_EACH * count]
        coordinates = self.coordinates[side][: len(drawn)]
        merits = self.leverages[side][drawn]
        return drawn[pick_distinct(coordinates, merits, count, ALIKE_COSINE, fold_signs=True)]


@dataclass(frozen=True)
class _Digest:
    """What is kept of a wide span, which is large."""

    profiles: Profiles
    span: Span  # all of it if it stands in for A, and else only that of the rounds


class PairAnalysis:
    """One pair's spans, and the variables that stand out. It serves every sparsity and shrinkage.

    A side is 0 for the rows of A, and 1 for its columns.
    """

    def __init__(self, operator: Operator, options: Options, is_sampled: bool) -> None:
        self.operator = operator
        self._options = options
        self.is_sampled = is_sampled
        self.long_side = int(operator.shape[0] < operator.shape[1])

    @cached_property
    def norm(self) -> float:
        """A's largest singular value, or if no span is needed, a bound on it."""
        if not self.is_sampled:
            return float(np.linalg.norm(self.operator.rows(slice(None))))
        if self._spanned is self.operator:
            return float(self.span.values[0])
        # In full precision, since it must tell a faint link from rounding.
        return float(np.linalg.norm(self.operator.times(self.span.right.vectors[:1])))

    @cached_property
    def _spanned(self) -> Operator:
        """A in the precision of its spans. Columns of unlike scales would need more digits."""
        is_rounded = self._options.rough_span and self._options.standardize
        return self.operator.rounded if is_rounded else self.operator

    @property
    def _is_span_cut(self) -> bool:
        """Whether the span of the rounds is cut from the wide span, as that costs little more."""
        A = self._spanned
        is_cheap = not A.has_cheap_passes or has_quick_sample_gram(A, WIDE_RANK)
        return self._options.rough_span and is_cheap

    @cached_property
    def span(self) -> Span:
        """The span of the rounds."""
        if self._is_span_cut:
            return self._digest.span.truncated(RANK)
        options = self._options
        return leading_span(self._spanned, options.rank or RANK, rough=options.rough_span)

    def _wide_span(self) -> Span:
        """Return a rough span of `WIDE_RANK`, as far as memory allows, or of the caller's rank."""
        if not self._options.rough_span:
            return self.span
        length = sum(self.operator.shape)
        rank = min(WIDE_RANK, _LARGEST_SPAN // length) if can_afford(8 * WIDE_RANK * length) else 0
        return leading_span(self._spanned, max(rank, RANK), rough=True)

    @cached_property
    def _digest(self) -> _Digest:
        span = self._wide_span()
        profiles = Profiles.of(span)
        if self.operator.has_cheap_passes:
            span = span.truncated(RANK) if self._is_span_cut else self.span
        return _Digest(profiles=profiles, span=span)

    @property
    def profiles(self) -> Profiles:
        return self._digest.profiles

    @cached_property
    def quick_operator(self) -> Operator:
        """A in a form whose products are quick, and good enough to rank candidates."""
        A = self.operator
        return A.rounded if A.has_cheap_passes else self._digest.span.operator

    @property
    def is_noise(self) -> bool:
        """Whether A is no larger than its own rounding error."""
        return self.norm <= self.operator.noise * math.sqrt(math.prod(self.operator.shape))

    def heaviness(self, side: int) -> np.ndarray:
        """Return the squared length of each row or column of the span's matrix."""
        basis = self.span.right if side else self.span.left
        return np.asarray(self.span.values**2 @ basis.vectors**2)

    @cached_property
    def tall(self) -> Operator:
        """The matrix to scan, with the longer side as its rows."""
        A = self.quick_operator
        return A.T if self.long_side else A

    def rows(self, side: int, variables: np.ndarray) -> np.ndarray:
        """Return these variables' entries of the matrix that is scanned."""
        return (self.tall if side == self.long_side else self.tall.T).rows(variables)

    @cached_property
    def sketch(self) -> Sketch:
        return Sketch(self.tall)
