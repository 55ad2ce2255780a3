"""Plots for two views or many. Each but `report` draws on `ax` or a new figure, and returns it."""

from ._fits import circle, components, path, scores, weights
from ._selected import heatmap, network
from ._statistics import cross_validation, null_distribution, stability
from ._validation import report, roc

__all__ = [
    "circle",
    "components",
    "cross_validation",
    "heatmap",
    "network",
    "null_distribution",
    "path",
    "report",
    "roc",
    "scores",
    "stability",
    "weights",
]
