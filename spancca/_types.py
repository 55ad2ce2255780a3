"""The types of the public arguments. `spancca.typing` exports these and the constraints'."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Shaped(Protocol):
    """A frame, sparse matrix, AnnData, or HDF5, Zarr, xarray or Dask array."""

    @property
    def shape(self) -> tuple[Any, ...]: ...


class Multimodal(Protocol):
    """A MuData."""

    @property
    def mod(self) -> Mapping[str, Shaped]: ...


class Executor(Protocol):
    """A `concurrent.futures.Executor` or a `dask.distributed.Client`."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Any: ...


class Splitter(Protocol):
    """A scikit-learn splitter."""

    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[Any, Any]]: ...


FloatArray: TypeAlias = NDArray[np.float64]
TableLike: TypeAlias = ArrayLike | Shaped
Labels: TypeAlias = ArrayLike | Sequence[Hashable] | Shaped
Covariates: TypeAlias = TableLike | Mapping[Any, Labels]
Views: TypeAlias = Mapping[Any, TableLike] | Sequence[TableLike] | Multimodal
OptionGrid: TypeAlias = Mapping[str, Iterable[object]] | Sequence[Mapping[str, object]]
Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
Shrinkage: TypeAlias = float | Sequence[float] | Mapping[Any, float]
OutcomeType: TypeAlias = Literal["classes", "numeric"] | None
Palette: TypeAlias = Mapping[Any, Any] | Sequence[Any] | str
ViewNames: TypeAlias = Sequence[str] | Mapping[Any, str]
Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None


class SearchOptions(TypedDict, total=False):
    """The options of `solve`, which every other entry point has too."""

    n_components: int
    rank: int | None
    n_rounds: int | None
    refine: bool
    certify: bool | Literal["exact"]
    time_limit: float | None
    rng: Seed
    n_jobs: int | None
    executor: Executor | None
    progress: bool | None


class _SampleOptions(SearchOptions, total=False):
    """The options that all entry points with samples share."""

    shrinkage: Shrinkage
    clip: float | None
    standardize: bool
    unit_free: bool
    missing: Literal["raise", "mean"]
    deflation: Literal["scores", "projection", "hotelling"]


class FitOptions(_SampleOptions, total=False):
    """The options of the entry points for two views. `fit` describes them."""

    join: Literal["exact", "inner"]


class MultiOptions(_SampleOptions, total=False):
    """The options of `spancca.multiview`. `multiview.fit` describes them."""

    join: Literal["exact", "inner", "outer"]
    block_scaling: bool
    calibrate: bool
    predict_from: Sequence[Hashable] | None


class _PatternOptions(TypedDict, total=False):
    """The options that both calls for patterns share."""

    clip: float | None
    missing: Literal["raise", "mean"]
    rng: Seed
    n_jobs: int | None
    executor: Executor | None
    progress: bool | None


class PatternOptions(_PatternOptions, total=False):
    """The options of `find_patterns`. `fit` describes them."""

    join: Literal["exact", "inner"]


class MultiPatternOptions(_PatternOptions, total=False):
    """The options of `multiview.find_patterns`. `multiview.fit` describes them."""

    join: Literal["exact", "inner", "outer"]
