"""The search for some sparsities of one kind, as one batch.

1. The best rounds of Algorithm 1, and single variables, are the starts.
2. They race on the covariance: first on all variables, and then on a working set.
3. The best of them race again under each shrinkage.
4. The working set is checked against all variables, and grows until no winner gains.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._constraints import BoundSparsity
from .._runtime.progress import Deadline
from .batch import Batch, joined
from .effort import ROUGH_GAIN, ROUGH_TOLERANCE, Preset, is_very_sparse
from .landscape import Landscape
from .objective import Objective, Solution
from .race import race
from .refinement import LAST_GAIN, polish, winners
from .scouting import scout, wide_views
from .search import Found, Search
from .starts import covariance_starts, perturbed_starts, shrunk_starts
from .variables import largest
from .working_set import ENTRANTS, WorkingSet

_UNCHECKED_SHARE = 0.8  # of a time limit, for the search before the first check
_MAX_PERTURBATIONS = 8  # each follows a gain, and a third gain in a row is already rare

Paths = list[list[Solution]]  # by objective and by entry


def _has_gained(before: Sequence[Solution], merits: Sequence[float], least: float) -> bool:
    """Whether any merit exceeds its solution's by this share."""
    pairs = zip(before, merits, strict=True)
    return any(merit - old.merit > least * abs(old.merit) for old, merit in pairs)


class Stages:
    """The objectives differ in shrinkage alone. The first has none, and starts all the others.

    They are known by their numbers, and only the `wanted` ones' solutions are returned.
    """

    def __init__(
        self,
        search: Search,
        objectives: Sequence[Objective],
        sparsities: Sequence[BoundSparsity],
        wanted: range,
        preset: Preset,
    ) -> None:
        self._search = search
        self._wanted = wanted
        self._preset = preset
        self._has_few_variables = any(map(is_very_sparse, sparsities))
        self._whole = Landscape(objectives[0], sparsities)
        self._working_set = WorkingSet.on({}, objectives, sparsities)

    def _landscape(self, number: int) -> Landscape:
        """Return an objective's landscape, on the working set."""
        if number == 0 and not self._working_set.columns:
            return self._whole
        objective = self._working_set.objectives[number]
        return Landscape(objective, self._working_set.sparsities, self._whole.order)

    def _scouts(self, batch: Batch, deadline: Deadline) -> Batch:
        """Return the best candidates after some quick steps on all variables.

        Wide views then keep only the columns near those.
        """
        preset = self._preset
        objectives = self._working_set.objectives
        sparsities = self._whole.sparsities
        wide = wide_views(objectives[-1], sparsities[0])
        quick = self._search.quick(objectives[0])
        if not wide and quick.operators == objectives[0].operators:
            return batch
        landscape = Landscape(quick, sparsities)
        if preset.is_flat or not wide:
            optima = race(landscape, batch, replace(preset, stalled=ROUGH_GAIN), deadline)
            batch = optima.leaders(preset.n_finalists)
        if wide:
            batch, columns = scout(landscape, batch, wide, preset.n_finalists)
            if len(objectives) > 1 and self._search.is_sampled:  # shrinkage looks further afield
                for view in wide:
                    heaviest = largest(self._search.heaviness(view), 2 * ENTRANTS)
                    columns[view] = np.union1d(columns[view], heaviest)
            self._working_set = WorkingSet.on(columns, objectives, sparsities)
        weights = self._working_set.restricted(batch.weights)
        unranked = np.full(len(batch), -np.inf)  # quick merits do not compare with exact ones
        return replace(batch, weights=weights, merits=unranked)

    def _perturbed(self, landscape: Landscape, optima: Batch, deadline: Deadline) -> Batch:
        """Return each entry's best, after races from near the winners for as long as those gain."""
        for attempt in range(_MAX_PERTURBATIONS if self._preset.n_perturbed else 0):
            if deadline.passed:
                break
            best = winners(landscape, optima, ROUGH_TOLERANCE, deadline)
            rng = np.random.default_rng([*self._search.seed, 1, attempt])
            starts = landscape.batch(
                perturbed_starts(landscape, best, self._preset.n_perturbed, rng)
            )
            optima = landscape.batch_of(best)
            rivals = race(landscape, starts, self._preset, deadline, reached=optima.merits)
            optima = joined([optima, rivals]).leaders(1)
            if not _has_gained(best, optima.merits.tolist(), ROUGH_GAIN):
                break
        return optima

    def _race_all(self, scouts: Batch, is_off_span: bool, deadline: Deadline) -> Paths:
        """Return the winners under each objective in turn.

        Where optima lie close together, the winners are perturbed: on a flat spectrum, and at very
        few variables under shrinkage or if the best `is_off_span`.
        """
        preset = self._preset
        n_objectives = self._wanted.stop
        paths: Paths = []
        for number in range(n_objectives):
            own_deadline = deadline.share(1 / (n_objectives - number))
            landscape = self._landscape(number)
            if number == 0:
                if n_objectives > 1:  # ranked, and still far apart, they will start again
                    scouts = race(landscape, scouts, preset, own_deadline, n_iterations=1)
                batch = scouts
                is_rugged = preset.is_flat or (self._has_few_variables and is_off_span)
            else:
                starts = shrunk_starts(landscape, scouts, paths, preset)
                batch = landscape.batch(starts)
                is_rugged = self._has_few_variables
            optima = race(landscape, batch, preset, own_deadline)
            is_wanted = number in self._wanted
            if is_wanted and is_rugged:
                optima = self._perturbed(landscape, optima, own_deadline)
            tolerance = preset.tolerance if is_wanted else ROUGH_TOLERANCE
            paths.append(winners(landscape, optima, tolerance, own_deadline))
        return paths

    def _climb_on(
        self, number: int, path: Sequence[Solution], is_first: bool, deadline: Deadline
    ) -> list[Solution]:
        """Return what an objective's winners lead to, on a working set that has grown.

        Under shrinkage, the first growth brings variables that the covariance had no use for.
        """
        landscape = self._landscape(number)
        batch = landscape.batch_of([self._working_set.padded(each) for each in path])
        if is_first and number and self._has_few_variables:
            batch = self._perturbed(landscape, batch, deadline)
        return winners(landscape, batch, self._preset.tolerance, deadline)

    def _checked(self, paths: Paths, deadline: Deadline) -> Paths:
        """Return the wanted winners over all variables, once the set holds all that they need."""
        by_number = {number: paths[number] for number in self._wanted}
        is_settled = not self._working_set.columns
        for check in range(self._preset.n_checks):
            if is_settled or deadline.passed:
                break
            is_settled = True
            if grown := self._working_set.grown(by_number):
                self._working_set = grown
                for number, before in by_number.items():
                    by_number[number] = self._climb_on(number, before, check == 0, deadline)
                    merits = [each.merit for each in by_number[number]]
                    is_settled &= not _has_gained(before, merits, 100 * LAST_GAIN)
        lifted = [list(map(self._working_set.lifted, path)) for path in by_number.values()]
        if is_settled:
            return lifted
        return [[replace(each, converged=False) for each in path] for path in lifted]

    def run(self, deadline: Deadline) -> list[list[Found]]:
        """Return the best solutions found, by wanted objective and by sparsity."""
        whole = self._whole
        early = deadline.share(_UNCHECKED_SHARE)
        started = covariance_starts(self._search, whole, self._preset, early)
        scouts = self._scouts(whole.batch([own.taken() for own in started]), early)
        is_off_span = any(own.unexplained for own in started)
        paths = self._checked(self._race_all(scouts, is_off_span, early), deadline)
        for entry, own in enumerate(started):
            if 0 in self._wanted and own.winner and own.winner.merit > paths[0][entry].merit:
                sparsity = whole.sparsities[entry]
                paths[0][entry] = polish(whole.objective, sparsity, own.winner, deadline)
        return [
            [
                Found(solution=solution, rank=own.rank, n_rounds=own.n_rounds)
                for solution, own in zip(path, started, strict=True)
            ]
            for path in paths
        ]
