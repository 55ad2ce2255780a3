"""What the search needs from a constraint."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any

import numpy as np

from .._linalg.span import Basis
from .._runtime.checks import is_integer, is_number
from .._runtime.slicing import slices
from .._runtime.threads import for_each, share_rows

_SWEPT_CELLS = 2**17  # they stay in the cache from being multiplied to being projected


@dataclass(frozen=True, eq=False)
class Projector:
    """A constraint, bound to vectors of one size.

    `kernel(rows, values, *parameters)` overwrites each row a with the feasible unit vector u that
    maximises a'u, and stores a'u in `values`. It may leave a row of zeros as it is.
    """

    size: int
    kernel: Any
    parameters: tuple[Any, ...]
    max_nonzeros: int
    cost: float  # rough nanoseconds for one projection; it sets the default effort
    symmetric: bool = True  # -u is feasible whenever u is
    exact: bool = True  # the kernel finds the true maximum
    support_only: bool = False  # any weights on a feasible support are feasible
    size_corrected: bool = False  # solutions compare by value over the root of their nonzeros
    nonnegative: bool = False
    l1_radius: float = math.inf
    n_groups: int = 0  # if any, `parameters` starts with the groups' members and their edges
    exchangeable: bool = False  # it treats all variables alike; `parameters` starts with the count

    @property
    def looseness(self) -> int:
        """About how many variables share the weight."""
        return int(min(self.max_nonzeros, self.l1_radius**2))

    @property
    def shared_work(self) -> float:
        """The work of one projection that other threads could take."""
        return 2 * self.cost

    @property
    def is_plain_count(self) -> bool:
        return False

    @property
    def is_scale_free(self) -> bool:
        """Whether a feasible direction stays so when each weight is scaled by a positive factor."""
        return self.support_only or self.nonnegative

    @property
    def is_free(self) -> bool:
        return self.is_plain_count and self.max_nonzeros == self.size

    @property
    def kind(self) -> Hashable:
        """Constraints of one kind differ only in their size, and can be searched together."""
        return self.kernel, self.symmetric, self.exact, self.size_corrected

    def on(self, size: int) -> "Projector":
        """Return the same constraint on fewer variables, if it is `exchangeable`."""
        if size == self.size:
            return self
        count = min(self.max_nonzeros, size)
        return replace(
            self,
            size=size,
            parameters=(count, *self.parameters[1:]),
            max_nonzeros=count,
            cost=self.cost * size / self.size,
        )

    @property
    def n_choices(self) -> int:
        """The ways to choose its groups, if it has any."""
        return math.comb(len(self.parameters[1]) - 1, self.n_groups)

    def choices(self) -> Iterator[np.ndarray]:
        """Yield the sorted variables of each choice of its groups."""
        members, edges = self.parameters[:2]
        for groups in combinations(np.split(members, edges[1:-1]), self.n_groups):
            yield np.unique(np.concatenate(groups))

    def chosen_sets(self, weights: np.ndarray) -> list[Any] | None:
        """The names of the sets that hold these weights, if the constraint has named sets."""
        return None

    def _project(self, rows: np.ndarray) -> np.ndarray:
        values = np.empty(len(rows))

        def project(run: slice) -> None:
            self.kernel(rows[run], values[run], *self.parameters)

        share_rows(project, len(rows), work=len(rows) * self.shared_work)
        return values

    def project(self, rows: np.ndarray) -> np.ndarray:
        """Project each row of a C-ordered float64 array in place, and return a'u for each."""
        values = self._project(rows)
        if np.count_nonzero(values) < len(values):
            blank = np.flatnonzero(~rows.any(axis=1))
            anything = np.ones((len(blank), self.size))  # every feasible vector ties for these
            self._project(anything)
            rows[blank] = anything
        return values

    def sweep(
        self, basis: Basis, directions: np.ndarray, *, want_images: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run half a round for each of the directions c, (n_rounds, rank), on the basis F.

        With u the projection of F c, returns the images F'u, (n_rounds, rank), and the values
        c'F'u, (n_rounds,). The images mean nothing unless they are wanted.
        """
        images = np.empty_like(directions)
        values = np.empty(len(directions))

        def project(run: slice) -> None:
            rows = directions[run] @ basis.vectors
            values[run] = self.project(rows)
            if want_images:
                images[run] = rows @ basis.vectors.T

        runs = slices(len(directions), max(_SWEPT_CELLS // self.size, 4))
        for_each(project, runs, work=len(directions) * self.shared_work)
        return images, values


BoundSparsity = tuple[Projector, ...]  # a grid entry's constraints: one for each view
Plan = list[BoundSparsity]  # one for each component


def on_sizes(sparsity: BoundSparsity, sizes: Sequence[int]) -> BoundSparsity:
    """Return the same constraints on views of these sizes."""
    return tuple(projector.on(size) for projector, size in zip(sparsity, sizes, strict=True))


class Constraint(ABC):
    """A set of unit vectors: the base of `Sparse`, `L1` and the other frozen dataclasses."""

    @abstractmethod
    def _bind(self, size: int, name: str, variables: np.ndarray | None) -> Projector:
        """Check the constraint against a view of this size, with these variable names if any.

        `name` is the argument that the constraint came in.
        """

    def __getstate__(self) -> dict[str, Any]:
        """Only the arguments, so that stored results do not depend on what is derived from them."""
        this: Any = self
        return {field.name: getattr(self, field.name) for field in fields(this) if field.init}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        type(self).__init__(self, **arguments)

    def __repr__(self) -> str:
        """Leaves out defaults, and gives only the shapes of arrays."""
        this: Any = self
        shown = []
        for argument in fields(this):
            value = getattr(self, argument.name)
            if argument.repr and value is not argument.default:
                shape = " x ".join(map(str, np.shape(value)))
                shown.append(
                    f"{argument.name}=<{shape}>" if shape else f"{argument.name}={value!r}"
                )
        return f"{type(self).__name__}({', '.join(shown)})"


def is_count(s: Any) -> bool:
    """An integer, or a whole float above 1, as `np.linspace` and `np.geomspace` give."""
    return is_integer(s) or (
        is_number(s) and 1.5 < s < math.inf and math.isclose(s, round(s), rel_tol=1e-9)
    )


def check_sparsity(name: str, s: Any) -> None:
    remedy = "pass a whole count of at least 1, a share in (0, 1] or None"
    if s is not None and not is_number(s):
        raise TypeError(f"{name}={s!r} is not a sparsity: {remedy}")
    if s is not None and not (s >= 1 if is_count(s) else 0 < s <= 1):
        raise ValueError(f"{name}={s} is out of range: {remedy}")


def count_of(s: Any, size: int, name: str) -> int:
    """The number of nonzeros that a count, a share or None allows."""
    check_sparsity(name, s)
    if s is None:
        return size
    if not is_count(s):
        # The share as it was typed: 0.29 * 100 is just under 29 in binary.
        share = float(str(s)) if isinstance(s, np.floating) else float(s)
        return max(1, math.floor(share * size * (1 + 1e-12)))
    if round(s) > size:
        raise ValueError(
            f"{name} asks for {s} nonzeros, but there are only {size} variables: pass at most "
            f"{size}, and check that samples are in rows"
        )
    return round(float(s))


def check_size(constraint: Constraint, described: int, size: int, name: str, what: str) -> None:
    if described != size:
        raise ValueError(
            f"{name} is {constraint!r} with {described} {what}, but there are {size} variables: "
            "give it one for each variable, in column order"
        )
