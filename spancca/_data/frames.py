"""Results as pandas objects. pandas is an extra, so it is imported only here, when asked for."""

from typing import Any

import numpy as np

from .samples import Samples


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame and as_frame need pandas: pip install pandas") from error
    return pandas


def component_names(scores: np.ndarray) -> list[str]:
    return [f"component_{number}" for number in range(scores.shape[1])]


def sample_frame(values: np.ndarray, samples: Samples, columns: Any) -> Any:
    """Return a frame indexed by sample, or a Series if `values` is flat. Any label may be None."""
    pandas = import_pandas()
    if values.ndim == 1:
        name = None if columns is None else columns[0]
        return pandas.Series(values, index=samples.index, name=name)
    return pandas.DataFrame(values, index=samples.index, columns=columns)
