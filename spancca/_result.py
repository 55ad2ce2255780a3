"""What a fit returns.

Pickles name these classes, and those they hold, by module: keep them importable from here, and
give any new field a default.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._data.scoring import Transformer

OPTIMAL_GAP = 1e-8


def data_frame(columns: dict[str, Any]) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas") from error
    return pandas.DataFrame(columns)


def variable_frame(names: tuple[Any, Any], **values: tuple[np.ndarray, np.ndarray]) -> Any:
    """One row for each view, component and variable, from pairs of (variables x components)."""
    shapes = [array.shape for array in next(iter(values.values()))]
    labels = [np.arange(m) if n is None else n for n, (m, _) in zip(names, shapes, strict=True)]
    columns = {
        "view": np.repeat(["X", "Y"], [m * c for m, c in shapes]),
        "component": np.concatenate([np.repeat(np.arange(c), m) for m, c in shapes]),
        "variable": np.concatenate([np.tile(each, shapes[0][1]) for each in labels]),
    }
    for title, pair in values.items():
        columns[title] = np.concatenate([array.T.ravel() for array in pair])
    return data_frame(columns)


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """How far from the optimum each component can be. It says nothing of significance.

    Attributes
    ----------
    upper_bound : ndarray, shape (n_components,)
        No feasible pair has a higher objective. Later components refer to the deflated matrix.
    gap : ndarray, shape (n_components,)
        ``upper_bound / objective - 1``; infinite if the objective is not positive.
    optimal : ndarray of bool, shape (n_components,)
        Whether the gap is at most 1e-8.
    """

    upper_bound: np.ndarray
    gap: np.ndarray
    optimal: np.ndarray

    def _in_words(self, component: int) -> str:
        if self.optimal[component]:
            return "proven optimal"
        percent = 100 * self.gap[component]
        if not np.isfinite(percent):
            return f"the optimum is at most {self.upper_bound[component]:.4g}"
        digits = max(1 - int(np.floor(np.log10(percent))), 0)
        rounded_up = np.ceil(percent * 10**digits) / 10**digits  # never claim more than is proven
        return f"within {rounded_up:.{digits}f}% of the optimum"

    def __repr__(self) -> str:
        return f"Certificate({'; '.join(map(self._in_words, range(len(self.gap))))})"


def make_certificate(upper_bound: np.ndarray, objective: np.ndarray) -> Certificate:
    ratio = np.divide(
        upper_bound, objective, out=np.full_like(objective, np.inf), where=objective > 0
    )
    return Certificate(upper_bound, ratio - 1, ratio - 1 <= OPTIMAL_GAP)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Weights, their quality, and what the search did. It pickles, and holds no input data.

    Where both constraints allow a flip, the largest weight of u (the first, among ties) is
    positive.

    Attributes
    ----------
    u, v : ndarray, shapes (m, n_components) and (n, n_components)
        The weights, with unit columns.
    objective : ndarray, shape (n_components,)
        u'Av, the covariance of the scores. Later components refer to the deflated matrix.
    correlation : ndarray, shape (n_components,), or None
        The correlation of the scores on the training samples. None from `solve`.
    x_scores, y_scores : ndarray, shape (n_samples, n_components), or None
        In the row order of X. None from `solve`.
    x_names, y_names : ndarray or None
        The column names, if the inputs had any.
    rank, n_rounds : int
        The rank of the span and the rounds that ran, for the first component.
    n_iterations, converged : ndarray, shape (n_components,)
        The winner's refinement steps, and whether they ended at a fixed point.
    certificate : Certificate or None
        Present if `certify` was set.
    """

    u: np.ndarray
    v: np.ndarray
    objective: np.ndarray
    rank: int
    n_rounds: int
    n_iterations: np.ndarray
    converged: np.ndarray
    certificate: Certificate | None = None
    x_names: np.ndarray | None = None
    y_names: np.ndarray | None = None
    correlation: np.ndarray | None = None
    x_scores: np.ndarray | None = None
    y_scores: np.ndarray | None = None
    _transformer: Transformer | None = None

    @property
    def n_components(self) -> int:
        return self.u.shape[1]

    def transform(self, X: Any = None, Y: Any = None, covariates: Any = None) -> tuple[Any, Any]:
        """The pair of score arrays for new samples, using the training means and scales.

        Named columns are matched by name. A view left as None gives None. If the fit used
        covariates, pass those of the new samples.
        """
        if self._transformer is None:
            raise ValueError(
                "this result came from solve, which saw no samples to learn a scaling from: "
                "multiply your own data by u and v, or use fit"
            )
        return self._transformer(X, Y, covariates)

    def to_frame(self, *, include_zeros: bool = False) -> Any:
        """The selected weights as a pandas frame: view, component, variable and weight."""
        frame = variable_frame((self.x_names, self.y_names), weight=(self.u, self.v))
        return frame if include_zeros else frame[frame["weight"] != 0].reset_index(drop=True)

    def __repr__(self) -> str:
        lines = [
            f"Result: {len(self.u):,} x {len(self.v):,} variables, rank {self.rank}, "
            f"{self.n_rounds:,} rounds"
        ]
        for j in range(self.n_components):
            parts = [
                f"{np.count_nonzero(self.u[:, j]):,} + {np.count_nonzero(self.v[:, j]):,} selected",
                f"objective {self.objective[j]:.5g}",
            ]
            if self.correlation is not None:
                parts.append(f"correlation {self.correlation[j]:.3f}")
            if self.certificate is not None:
                parts.append(self.certificate._in_words(j))
            lines.append(f"  component {j}: {', '.join(parts)}")
        return "\n".join(lines)
