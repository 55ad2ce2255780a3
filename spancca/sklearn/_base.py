"""What the estimators share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._data.reading import is_frame, is_kept_elsewhere, sample_index


def checked(data: Any, name: str, **checks: Any) -> Any:
    """Labelled, masked and chunked data go through as they are: `check_array` would lose that."""
    if (
        is_frame(data)
        or sample_index(data) is not None
        or np.ma.isMaskedArray(data)
        or hasattr(data, "chunks")
        or is_kept_elsewhere(data)
        or (isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)))
    ):
        return data
    return check_array(
        data, accept_sparse=["csc", "csr"], ensure_all_finite=False, input_name=name, **checks
    )


class SpanEstimator(BaseEstimator):
    missing: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "mean"
        tags.target_tags.required = True
        return tags

    def _fit_options(self) -> dict[str, Any]:
        options: dict[str, Any] = self.get_params(deep=False)
        seed = options.pop("random_state")
        return {
            **options,
            "rng": seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed,
        }

    def _require_target(self, y: Any) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None: pass it"
            )

    def _new_samples(self, X: Any) -> Any:
        check_is_fitted(self)
        X = checked(X, "X")
        is_named = hasattr(self, "feature_names_in_") and hasattr(X, "columns")
        if not is_named and len(X.shape) == 2:  # else the columns are matched by name
            validate_data(self, X, skip_check_array=True, reset=False)
        return X
