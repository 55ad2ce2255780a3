"""The types of the arguments that take constraints."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._types import FloatArray
from .base import Constraint

Projection: TypeAlias = Callable[[FloatArray], ArrayLike]
ConstraintLike: TypeAlias = int | float | np.number | Constraint | Projection | None
Sparsity: TypeAlias = ConstraintLike | Sequence[ConstraintLike]
ViewSparsity: TypeAlias = Sparsity | Mapping[Any, Sparsity]
Grid: TypeAlias = Iterable[tuple[Sparsity, Sparsity]]
