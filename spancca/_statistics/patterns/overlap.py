"""What is left of two views, on the samples that both have, and the same moved by chance."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.inputs.named_views import sample_list
from ..._data.preprocessing.preprocess import reciprocal
from ..._pipeline import Problem
from ..._runtime.caching import cached_property
from ..._search.batch import row_dots
from ..._search.members import MemberLandscape, UnitVariables
from ..._search.objective import Design
from ..null.moves import Moves, Shuffles, SignFlips, robust_errors
from ..null.remainder import Remainder
from .weighting import Weighting, without

FEWEST_FREE = 8  # degrees of freedom, for a test
_N_PROBES = 16  # of the caller's orders, which show how much freedom the samples have


@dataclass(frozen=True)
class SearchedView:
    """A view under search. Its remainder changes as patterns are removed."""

    position: int  # among the problem's views
    samples: np.ndarray  # that it has
    remainder: Remainder

    def unit_variables(
        self, samples: np.ndarray, nuisance: np.ndarray
    ) -> tuple[UnitVariables, np.ndarray]:
        """Return the variables on some of its samples, and the factors that rescaled them."""
        variables = self.remainder.variables
        factors = (self.remainder.scales > 0).astype(np.float32)
        if len(samples) < len(self.samples):
            variables = variables.take(self.samples.searchsorted(samples), axis=1)
            factors = without(nuisance, variables)
        return UnitVariables(
            tables=variables[None], n_varying=int(np.count_nonzero(factors))
        ), factors


def pair_weights(problem: Problem) -> Design:
    """Return the share of all samples that each pair of views has, if they are enough for a test.

    A view that is in no such pair is refused: most likely its samples are labelled another way.
    """
    samples = problem.samples
    has_view = np.array([samples.has(view) for view in range(len(problem.names))], np.intp)
    n_shared = has_view @ has_view.T
    np.fill_diagonal(n_shared, 0)
    for view, most in enumerate(n_shared.max(axis=1)):
        if most <= FEWEST_FREE:
            raise ValueError(
                f"{problem.title(view)} shares at most {most} samples with another view, too few "
                f"for a test, which needs {FEWEST_FREE + 1}. Its samples are "
                f"{sample_list(samples, samples.has(view))}: give all views the same labels, or "
                "leave it out"
            )
    pairs = np.argwhere(np.triu(n_shared) > FEWEST_FREE).tolist()
    return {(i, j): float(n_shared[i, j] / samples.count) for i, j in pairs}


def _squares_by_unit(first: np.ndarray, second: np.ndarray, units: np.ndarray) -> float:
    """Return the sum of all pairs' squared products, when each product runs over one unit."""
    sizes = np.bincount(units)[units]
    by_sample = np.einsum("ij,ij->j", first, first) * np.einsum("ij,ij->j", second, second)
    total = by_sample[sizes == 1].sum()
    by_unit = np.argsort(units, kind="stable")
    for size in np.unique(sizes[sizes > 1]):
        members = by_unit[sizes[by_unit] == size].reshape(-1, size)
        x, y = (rows.T[members] for rows in (first, second))
        if size * size < len(first) * len(second):
            total += np.vdot(x @ x.swapaxes(1, 2), y @ y.swapaxes(1, 2))
        else:
            total += np.square(x.swapaxes(1, 2) @ y).sum()
    return float(total)


@dataclass(frozen=True)
class Overlap:
    """Two views, the narrower first. It holds only until a pattern is removed: then renew it."""

    views: tuple[SearchedView, SearchedView]
    samples: np.ndarray
    nuisance: np.ndarray
    moves: Moves  # of the first view
    freedom: float  # the number of independent samples that chance correlations behave as

    @classmethod
    def of(cls, first: SearchedView, second: SearchedView, weighting: Weighting) -> "Overlap":
        samples = np.intersect1d(first.samples, second.samples)
        nuisance = weighting.nuisance(samples)
        moves = weighting.moves
        if isinstance(moves, Shuffles) and first.position < second.position:
            moves = replace(
                moves, is_inverted=True
            )  # the caller's orders are those of the later view
        return cls(
            views=(first, second),
            samples=samples,
            nuisance=nuisance,
            moves=moves,
            freedom=len(samples) - len(nuisance),
        )

    @property
    def positions(self) -> tuple[int, int]:
        """Where the two views stand among the problem's."""
        return self.views[0].position, self.views[1].position

    @property
    def n_free(self) -> int:
        """The degrees of freedom that the nuisance leaves."""
        return len(self.samples) - len(self.nuisance)

    @property
    def n_lost(self) -> float:
        """The degrees of freedom that removed patterns have taken from an average variable."""
        return max(float(view.remainder.n_reductions.mean()) for view in self.views)

    @property
    def is_spent(self) -> bool:
        """Whether so many broad patterns were removed that too few samples are left for a test."""
        return self.n_free - self.n_lost < FEWEST_FREE

    @cached_property
    def _variables(self) -> list[tuple[UnitVariables, np.ndarray]]:
        return [view.unit_variables(self.samples, self.nuisance) for view in self.views]

    @property
    def landscape(self) -> MemberLandscape:
        (narrow, _), (wide, _) = self._variables
        return MemberLandscape(views=(narrow, wide), freedom=np.array([self.freedom], float))

    def factors(self, side: int) -> np.ndarray:
        """Return what turns weights on a side into weights on its view's remainder."""
        return self._variables[side][1]

    @property
    def n_pairs(self) -> int:
        narrow, wide = self.landscape.views
        return narrow.n_varying * wide.n_varying

    def renewed(self) -> "Overlap":
        """Return the overlap of the remainders as they are now."""
        return replace(self)

    def with_effective_samples(self) -> "Overlap":
        """Return a copy whose freedom allows for groups, and for noise that both views share.

        A chance correlation's mean square is one over the number of independent samples.
        """
        narrow, wide = self.landscape.views
        if_independent = 1 / len(self.samples)
        if isinstance(self.moves, SignFlips):
            units = self.moves.units[self.samples]
            total = _squares_by_unit(narrow.variables, wide.variables, units)
            # Removing a block's mean ties its samples together, which `n_free` has counted already.
            tied = _squares_by_unit(self.nuisance, self.nuisance, units)
            if_independent = (self.n_free - len(self.nuisance) + tied) / self.n_free**2
        else:
            probes = range(int(min(_N_PROBES, self.moves.n_distinct)))
            moved = (self.moved(self.moves, probes[each : each + 1]).views[0] for each in probes)
            total = float(np.mean([wide.sums_of_squares(own.variables).sum() for own in moved]))
        inflation = total / max(self.n_pairs, 1) / if_independent
        return replace(self, freedom=self.n_free / max(inflation, 1))

    @cached_property
    def _errors(self) -> np.ndarray:
        """The first view about a robust fit of the nuisance, at unit length.

        About the median, zeros stay zeros.
        """
        errors = self.landscape.views[0].variables
        if not isinstance(self.moves, SignFlips):
            return errors
        if len(self.nuisance) > 1:
            errors = robust_errors(errors, self.nuisance)
        else:
            ranked = np.sort(errors, axis=1)
            n_samples = len(self.samples)
            errors = errors - (ranked[:, [(n_samples - 1) // 2]] + ranked[:, [n_samples // 2]]) / 2
        return errors * reciprocal(np.sqrt(row_dots(errors, errors)))[:, None]

    def moved(self, moves: Moves, numbers: range) -> MemberLandscape:
        """Return a landscape with an entry for each of these draws, which move the first side.

        Each loses the nuisance again, as the real one did. If that takes more than its share of the
        samples, as a covariate of whole groups does, the draw is too rough, and gets more freedom.
        """
        narrow, wide = self.landscape.views
        tables = moves.moved(self._errors, self.samples, numbers)
        factors = without(self.nuisance, tables.reshape(-1, tables.shape[2]))
        freedom = np.full(len(numbers), self.freedom, float)
        if moves is self.moves:  # shuffles that only guard against skew keep their freedom
            squares_left = (reciprocal(factors) ** 2).reshape(len(numbers), -1).sum(axis=1)
            due = narrow.n_varying * self.n_free / len(self.samples)
            freedom *= np.maximum(due * reciprocal(squares_left), 1)
        return MemberLandscape(views=(replace(narrow, tables=tables), wide), freedom=freedom)
