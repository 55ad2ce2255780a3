"""Plots for two views or many. Each draws on `ax` or on new axes, and returns them.

Only `report`, `patterns` and `overview` have several panels, and return a new figure.

Three arguments mean the same wherever they occur.

- `labels` has one entry for each sample, and a Series is aligned by its index. Classes follow the
  order of a categorical, or else are sorted, and each has the same colour in every plot. Numbers
  get a colour bar, unless they are a few repeated ones. None takes the fit's own outcome, if it
  has one column or classes, and False takes none.
- `palette` is a dict of colours by class, a list of them in the classes' order, or the name of a
  matplotlib colour map. In `circle` and `network` it colours the views.
- `view_names` are what to call the views: a list in their order, or a dict.
"""

from .._runtime.publishing import publish as _publish
from ._heatmap import heatmap
from ._network import network
from ._overview import overview
from ._patterns import patterns
from ._samples import components, scores
from ._statistics import null_distribution, stability
from ._tuning import cross_validation
from ._validation import report, roc
from ._variables import circle, path, weights

__all__ = [
    "circle",
    "components",
    "cross_validation",
    "heatmap",
    "network",
    "null_distribution",
    "overview",
    "path",
    "patterns",
    "report",
    "roc",
    "scores",
    "stability",
    "weights",
]
_publish(__name__)
