"""Plots for two views or many. Each draws on `ax`, or on a new figure, and returns it."""

from ._fits import circle, components, path, scores, weights
from ._selected import heatmap, network
from ._statistics import cross_validation, null_distribution, stability

__all__ = [
    "circle",
    "components",
    "cross_validation",
    "heatmap",
    "network",
    "null_distribution",
    "path",
    "scores",
    "stability",
    "weights",
]
