"""Plots of results. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from ._result import Result
from ._runtime.checks import check_choice, check_count
from ._statistics import CrossValidation, PermutationTest, Stability
from ._statistics._resampling import describe

__all__ = ["cross_validation", "null_distribution", "path", "scores", "stability", "weights"]

Side = Literal["X", "Y"]
_MAIN, _ACCENT = "#0072B2", "#D55E00"
_LONGEST_LABEL = 40


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _count_axis(ax: Axes, where: str) -> None:
    ax.set(xscale="log", xlabel=f"variables selected in {where}")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def _label(name: Any) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def _require(name: str, given: Any, kind: type, source: str) -> None:
    if not isinstance(given, kind):
        raise TypeError(f"{name} is a {type(given).__name__}: pass what spancca.{source} returned")


def _check_component(result: Result, component: int) -> None:
    _require("result", result, Result, "fit")
    if check_count("component", component, 0) >= result.n_components:
        raise ValueError(
            f"component={component} does not exist: pass 0 to {result.n_components - 1}"
        )


def _side(result: Result, view: str, component: int) -> tuple[np.ndarray, np.ndarray]:
    """One view's weights and names."""
    _check_component(result, component)
    is_x = check_choice("view", view, ("X", "Y", "x", "y")).upper() == "X"
    values, names = (result.u, result.x_names) if is_x else (result.v, result.y_names)
    return values[:, component], np.arange(len(values)) if names is None else names


def _bars(ax: Axes, values: np.ndarray, names: np.ndarray, colours: Any) -> None:
    positions = np.arange(len(values))
    ax.barh(positions, values, color=colours)
    ax.set_yticks(positions, [_label(name) for name in names], parse_math=False, fontsize="small")
    ax.set_ylim(len(values) - 0.3, -0.7)


def weights(
    result: Result, view: Side = "X", *, component: int = 0, top: int = 20, ax: Axes | None = None
) -> Axes:
    """The `top` largest weights of one view, by name."""
    values, names = _side(result, view, component)
    n_selected = np.count_nonzero(values)
    shown = np.argsort(-np.abs(values), kind="stable")[: min(check_count("top", top), n_selected)]
    ax = _axes(ax)
    _bars(ax, values[shown], names[shown], np.where(values[shown] > 0, _MAIN, _ACCENT))
    ax.axvline(0, color="black", linewidth=0.8)
    title = f"{view}, component {component}: {n_selected} selected, {len(shown)} shown"
    ax.set(xlabel="weight", title=title)
    return ax


def scores(
    result: Result, *, component: int = 0, labels: Any = None, ax: Axes | None = None
) -> Axes:
    """The samples' Y scores against their X scores, coloured by their `labels` if given."""
    _check_component(result, component)
    if result.x_scores is None or result.y_scores is None or result.correlation is None:
        raise ValueError("result has no scores, as it came from solve: pass the result of fit")
    x, y = result.x_scores[:, component], result.y_scores[:, component]
    classes = np.zeros(len(x)) if labels is None else np.array([str(label) for label in labels])
    if len(classes) != len(x):
        raise ValueError(
            f"labels has {len(classes)} entries for {len(x)} samples: pass one for each"
        )
    ax, names = _axes(ax), list(dict.fromkeys(classes))
    points = [ax.scatter(x[classes == name], y[classes == name], s=18, alpha=0.8) for name in names]
    if labels is not None:
        _legend(ax, points, names)
    title = f"Component {component}: training correlation {result.correlation[component]:.2f}"
    ax.set(xlabel="X score", ylabel="Y score", title=title)
    return ax


def _legend(ax: Axes, handles: Sequence[Any], names: Any) -> None:
    legend = ax.legend(handles, [_label(name) for name in names], fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)


def path(
    results: Sequence[Result],
    view: Side = "X",
    *,
    component: int = 0,
    top: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """Each variable's weight against the number selected. The `top` heaviest are named."""
    _require("results", results, Sequence, "fit_path")
    if not results:
        raise ValueError("results is empty: pass what spancca.fit_path returned")
    table = np.array([_side(result, view, component)[0] for result in results])
    names, counts = _side(results[0], view, component)[1], np.count_nonzero(table, axis=1)
    table, counts = table[np.argsort(counts, kind="stable")], np.sort(counts)
    for level in range(1, len(table)):  # a change of sign alone is no change of solution
        table[level] *= -1 if table[level] @ table[level - 1] < 0 else 1
    peaks = np.abs(table).max(axis=0)
    ranked = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks)]
    named, others = ranked[: check_count("top", top)], ranked[top:500]
    ax = _axes(ax)
    ax.plot(counts, table[:, others], color="0.8", linewidth=0.6)
    _legend(ax, ax.plot(counts, table[:, named], marker="."), names[named])
    _count_axis(ax, view)
    ax.set(ylabel="weight", title="Sparsity path")
    return ax


def cross_validation(validation: CrossValidation, *, ax: Axes | None = None) -> Axes:
    """Held-out correlation, with its standard error, against the number of variables selected."""
    _require("validation", validation, CrossValidation, "cross_validate")
    ax, sizes = _axes(ax), validation.n_selected.round()
    # A crossed grid gets one curve for each size in Y.
    crossed = 1 < len(np.unique(sizes[:, 1])) <= len(sizes) / 2
    position = sizes[:, 0] if crossed else sizes.sum(axis=1)
    curves = sizes[:, 1] if crossed else np.zeros(len(sizes))
    handles, names = [], []
    for size in np.unique(curves):
        rows = np.flatnonzero(curves == size)
        rows = rows[np.argsort(position[rows])]
        errors = validation.standard_error[rows]
        handles.append(
            ax.errorbar(position[rows], validation.mean[rows], errors, marker=".", capsize=2)
        )
        names.append(f"{size:.0f} in Y" if crossed else "mean and standard error")
    marks: list[Any] = []
    for name, i, marker in (
        ("best", validation.best_index, "o"),
        ("sparsest", validation.sparsest_index, "s"),
    ):
        marks += ax.plot(position[i], validation.mean[i], f"k{marker}", ms=11, mfc="none", zorder=3)
        names.append(f"{name}: {describe(validation.grid[i])}")
    _legend(ax, handles + marks, names)
    _count_axis(ax, "X" if crossed else "X and Y")
    ax.set(ylabel="held-out correlation", title="Cross-validation")
    return ax


def null_distribution(test: PermutationTest, *, component: int = 0, ax: Axes | None = None) -> Axes:
    """The permuted statistics, and the observed one."""
    _require("test", test, PermutationTest, "permutation_test")
    _check_component(test.result, component)
    ax, null = _axes(ax), test.null[:, component]
    varies = np.ptp(null) > 1e-9 * np.abs(null).max()
    ax.hist(null if varies else np.full_like(null, null[0]), "sqrt", color=_MAIN, label="permuted")
    ax.axvline(test.statistic[component], color=_ACCENT, linewidth=2, label="observed")
    ax.legend(fontsize="small")
    statistic = "objective" if len(test.grid) == 1 else "largest z-score over the grid"
    ax.set(xlabel=statistic, ylabel="permutations")
    ax.set_title(f"Component {component}: p = {test.pvalue[component]:.3g}")
    return ax


def stability(
    resampled: Stability,
    view: Side = "X",
    *,
    component: int = 0,
    top: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """The `top` most often selected variables. Grey ones are not in the fit on all samples."""
    _require("resampled", resampled, Stability, "stability")
    values, names = _side(resampled.result, view, component)
    frequencies = resampled.x_frequency if view.upper() == "X" else resampled.y_frequency
    frequency = frequencies[:, component]
    shown = np.lexsort((-np.abs(values), -frequency))[: check_count("top", top)]
    ax = _axes(ax)
    _bars(ax, frequency[shown], names[shown], np.where(values[shown] != 0, _MAIN, "0.7"))
    ax.set(xlim=(0, 1), xlabel="selection frequency")
    ax.set_title(f"{view}, component {component}: {resampled.n_resamples} resamples")
    return ax
