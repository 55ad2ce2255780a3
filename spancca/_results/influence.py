"""Notice when a handful of samples carries a component."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._runtime.checks import some, warn

_HANDFUL = 8  # so few samples can be looked at one by one
_SMALLEST_SHARE = 0.1  # of the samples: Gaussian scores spread over a third of them or more
_FALSE_ALARMS = 0.002  # for Gaussian scores
_NAMED_SHARE = 0.8  # of the sum of squared products, which the named samples account for
_CLIP = "pass clip=3 to limit outlying cells, or check and drop those samples"
_BEYOND_CLIP = "outlying cells are limited already, so check those samples, or use logs or ranks"


class InfluenceWarning(UserWarning):
    """A handful of samples carries a component, which is then unlikely to hold in new samples."""


def influence(products: np.ndarray) -> tuple[float, list[int]]:
    """The effective number of samples, and those that carry the component if they are few.

    `products` are those of each sample's scores, which have unit length. A weak association has a
    small effective number too, so some products must also be out of all proportion.
    """
    k = len(products)
    squares = products * products
    total = float(squares.sum())
    if not total:
        return 0.0, []
    magnitudes = np.abs(products)
    effective = float(products.sum()) ** 2 / total
    spread_over = float(magnitudes.sum()) ** 2 / total
    # A Gaussian sample's share of the sum of squares is beta distributed, with a tail like this.
    extreme = -math.expm1(2 * math.log(_FALSE_ALARMS / k) / max(k - 2, 1))
    is_lopsided = spread_over < min(_HANDFUL, _SMALLEST_SHARE * k)
    if not (is_lopsided or (effective < _HANDFUL and magnitudes.max() > extreme)):
        return effective, []
    order = np.argsort(-squares, kind="stable")
    count = 1 + np.searchsorted(np.cumsum(squares[order]), _NAMED_SHARE * total)
    # Samples of a like size share the blame.
    count = max(count, np.count_nonzero(magnitudes >= magnitudes.max() / 3))
    return effective, order[: min(count, _HANDFUL)].tolist()


def in_words(samples: Sequence[Any]) -> str:
    noun = "samples" if len(samples) > 1 else "sample"
    return f"carried by {noun} {some(samples, _HANDFUL)}"


def warn_of_influence(
    by_result: Iterable[Sequence[Sequence[Any]] | None], *, is_clipped: bool
) -> None:
    """Once for a call, given the influential samples of each of its results and components."""
    found = {
        j: samples for each in by_result for j, samples in enumerate(each or ()) if len(samples)
    }
    if found:
        cases = "; ".join(f"component {j} is {in_words(samples)}" for j, samples in found.items())
        remedy = _BEYOND_CLIP if is_clipped else _CLIP
        warn(
            f"{cases}. Such a finding is unlikely to hold in new samples: {remedy}",
            InfluenceWarning,
        )
