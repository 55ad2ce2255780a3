"""What the estimators share."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._data.inputs.reading import is_frame, is_more_than_an_array, sample_index
from .._data.storage.arrays import as_array
from .._data.storage.tables import Table
from ._pairing import row_order


def checked(data: Any, name: str, **checks: Any) -> Any:
    """Labelled, masked and chunked data go through as they are: `check_array` would lose that."""
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        data = as_array(data)
    sample_index(data, name)  # refuses labels that it cannot read
    if is_more_than_an_array(data):
        return data
    return check_array(
        data, accept_sparse=["csc", "csr"], ensure_all_finite=False, input_name=name, **checks
    )


class SpanEstimator(BaseEstimator):
    missing: str
    pairing: str = "labels"  # for estimators that were stored before this parameter existed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "mean"
        tags.target_tags.required = True
        return tags

    def _fit_options(self) -> dict[str, Any]:
        options: dict[str, Any] = self.get_params(deep=False)
        seed = options.pop("random_state")
        del options["pairing"]
        return {
            **options,
            "rng": seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed,
        }

    def _require_target(self, y: Any) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None: pass it"
            )

    def _paired_table(self, X: Any, table: Table) -> Table:
        """Return a table of y, with its rows in the order of X's."""
        x_index = sample_index(X) if len(X.shape) == 2 else None  # a Series is one sample
        order = row_order(x_index, table.index, table.name, self.pairing)
        if order is not None:
            return table.take(order)
        return table if x_index is None else replace(table, index=None)

    def _paired_values(self, X: Any, values: Any, name: str) -> Any:
        """Return labels, targets or weights in the order of X's rows, as pandas or an array."""
        order = row_order(sample_index(X), sample_index(values, name), name, self.pairing)
        if hasattr(values, "iloc"):
            return values if order is None else values.iloc[order]
        if hasattr(values, "var_names"):  # an AnnData
            values = values.to_df().to_numpy()
        if is_more_than_an_array(values) and not is_frame(values):
            values = as_array(values)
            if np.ma.is_masked(values):
                raise ValueError(f"{name} has missing (masked) values: drop those samples")
        return values if order is None else values[order]

    def _new_samples(self, X: Any) -> Any:
        check_is_fitted(self)
        X = checked(X, "X")
        is_named = hasattr(self, "feature_names_in_") and hasattr(X, "columns")
        if not is_named and len(X.shape) == 2:  # else the columns are matched by name
            validate_data(self, X, skip_check_array=True, reset=False)
        return X
