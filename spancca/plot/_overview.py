"""Each pattern's share of each view, and its tie to each annotation."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from .._results.labels import short_labels
from .._statistics.patterns.result import Patterns
from .._types import Covariates, ViewNames
from ._colours import DIVERGING
from ._common import view_titles
from ._patterns import checked_patterns

_CELL_WIDTH = 0.55  # inches
_ROW_HEIGHT = 0.24
_LABEL_INCHES = 2.7  # of the rows
_FRAME_HEIGHT = 1.2  # of the titles and the footnote
_CHARACTER_HEIGHT = 0.07  # of a column's upright name
_TITLE_PAD = 12  # points
_FEWEST_CELLS = 3  # a narrower panel has no room for its title
_LEADERS_WIDTH = 26  # characters
_LONGEST_NAME = 24
_DARK = 0.5  # the brightness below which a cell needs white text


def _row_labels(found: Patterns, views: Sequence[Any]) -> list[str]:
    """Return each pattern's number, and its leaders in its first view."""
    members = {view: found._members(view) for view in views}
    return [
        f"{members[own[0]][row].signed_leaders(_LEADERS_WIDTH)}  #{row}"
        for row, own in enumerate(found.views)
    ]


def _draw_cells(values: np.ndarray, texts: np.ndarray, image: AxesImage, ax: Axes) -> None:
    """Write on each cell of the image that is not NaN."""
    brightness = image.to_rgba(values)[..., :3] @ [0.3, 0.6, 0.1]
    for row, column in np.argwhere(~np.isnan(values)):
        text = texts[row, column]
        ax.text(
            column,
            row,
            text,
            ha="center",
            va="center",
            fontsize="small",
            fontweight="bold" if text.endswith("*") else "normal",
            color="white" if brightness[row, column] < _DARK else "black",
            in_layout=False,
        )


def _draw_shares(shares: np.ndarray, ax: Axes) -> None:
    image = ax.imshow(shares, cmap="Greens", vmin=0, vmax=1.2 * np.nanmax(shares), aspect="auto")
    texts = np.vectorize("{:.0%}".format, otypes=[object])(shares)
    texts[shares < 0.005] = "<1%"
    _draw_cells(shares, texts, image, ax)
    ax.set_title("share of each\nview's variance", fontsize="medium", pad=_TITLE_PAD)


def _draw_ties(ties: Any, n_patterns: int, alpha: float, ax: Axes) -> None:
    """Draw the frame of `relate`. A correlation ratio has no sign, and so its own colours."""
    correlations, qvalues, is_category = (
        own.to_numpy().reshape(n_patterns, -1)
        for own in (ties["correlation"], ties["qvalue"], ties["highest"].notna())
    )
    texts = np.vectorize("{:z.2f}".format, otypes=[object])(correlations)
    texts[qvalues <= alpha] += "*"
    for is_drawn, name, least in (~is_category, DIVERGING, -1), (is_category, "Purples", 0):
        values = np.where(is_drawn, correlations, np.nan)
        opacity = np.where(qvalues <= alpha, 1, 0.3)
        image = ax.imshow(values, colormaps[name], vmin=least, vmax=1, aspect="auto", alpha=opacity)
        _draw_cells(values, texts, image, ax)
    ax.set_title("correlation with\neach annotation", fontsize="medium", pad=_TITLE_PAD)


def overview(
    found: Patterns, annotations: Covariates | None = None, *, view_names: ViewNames | None = None
) -> Figure:
    """A row for each pattern: its share of each view, and its correlation with each annotation.

    A view's cell is blank where it takes no part. A star marks a correlation whose q-value is at
    most the patterns' `alpha`, and the others are pale. Categories have a correlation ratio, which
    has no sign, and is purple.

    Parameters
    ----------
    found : Patterns
    annotations : table, dict or None, default None
        Columns that describe the samples, as in `Patterns.relate`.
    $view_names

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError, TypeError
        If `found` is not what `find_patterns` returned or holds no pattern, or the annotations are
        of other samples.
    """
    result = checked_patterns(found)
    titles = view_titles(result, view_names)
    ties = None if annotations is None else found.relate(annotations)
    headings = [short_labels(titles.values(), _LONGEST_NAME)]
    if ties is not None:
        headings.append(short_labels(ties.query("component == 0")["annotation"], _LONGEST_NAME))
    widths = [_CELL_WIDTH * max(len(own), _FEWEST_CELLS) for own in headings]
    longest = max(len(heading) for own in headings for heading in own)
    height = _FRAME_HEIGHT + _CHARACTER_HEIGHT * longest + _ROW_HEIGHT * len(found)
    figure, (panels,) = plt.subplots(
        ncols=len(widths),
        figsize=(_LABEL_INCHES + sum(widths), height),
        width_ratios=widths,
        squeeze=False,
        layout="constrained",
    )
    shares = np.column_stack([result.explained_variance[view] for view in titles])
    _draw_shares(np.where(shares > 0, shares, np.nan), panels[0])
    panels[0].set_yticks(range(len(found)), _row_labels(found, list(titles)), parse_math=False)
    if ties is not None:
        _draw_ties(ties, len(found), found.alpha, panels[1])
        panels[1].set_yticks([])
        footnote = f"* significant at a false discovery rate of {100 * found.alpha:g}%"
        if ties["highest"].notna().any():
            footnote += ". Purple: categories, which have no sign"
        figure.supxlabel(footnote, fontsize="small")
    for ax, own in zip(panels, headings, strict=True):
        ax.xaxis.tick_top()
        ax.set_xticks(range(len(own)), own, parse_math=False, rotation=90)
        ax.tick_params(labelsize="small", length=0)
    return figure
