"""What a validation's fields allow one to say. The paragraph and the report read only this."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from ..._results.pair import as_core
from ..design.schemes import SIGNIFICANT
from ..design.study import FEWEST_UNITS
from .findings import Findings

MOST_DIGITS = 4  # that are printed; a smaller difference counts as none


class Support(Enum):
    """How a held-out score compares with chance: a correlation of 0, or the baseline error."""

    CLEAR = auto()  # its whole interval is better
    UNCERTAIN = auto()  # it is better, but its interval includes chance
    NONE = auto()


class Link(Enum):
    """What the test of one view says, for one component."""

    FOUND = auto()
    NOT_FOUND = auto()
    TOO_FEW_SAMPLES = auto()
    UNTESTED = auto()  # an outcome's later component, which only refines the prediction


@dataclass(frozen=True)
class Verdict:
    """The conclusions from one validation. Components are tested in turn, so found ones lead."""

    validation: Findings[Any]
    is_of_shortlist: bool = False  # its estimates are then those of the short list

    @property
    def has_outcome(self) -> bool:
        return self.validation.baseline is not None

    @property
    def has_interval(self) -> bool:
        return self.validation.why_no_interval is None

    @property
    def n_tested(self) -> int:
        return int(next(iter(self.validation.scores.values())).shape[1])

    @property
    def n_found(self) -> int:
        return int(np.count_nonzero(self.validation.pvalue <= SIGNIFICANT))

    @property
    def is_own_short_list(self) -> bool:
        """Whether the short list has all the variables of the tuned fit, in every component."""
        shortlist = self.validation.shortlist
        assert shortlist is not None
        tuned, short = as_core(self.validation.result), as_core(shortlist.result)
        return all(np.array_equal(own, short.weights[view]) for view, own in tuned.weights.items())

    @property
    def chance(self) -> float:
        """The held-out score of a fit that learned nothing from the views."""
        return self.validation.baseline or 0.0

    def estimate(self, component: int) -> np.ndarray:
        """Return the held-out score and its interval's ends. An outcome's uses all components."""
        place = -1 if self.has_outcome else component
        source = self.validation.shortlist if self.is_of_shortlist else self.validation
        assert source is not None
        return np.array([source.held_out[place], *source.held_out_interval[:, place]])

    def gains(self, component: int, digits: int = MOST_DIGITS) -> np.ndarray:
        """Return by how much those three figures beat chance, as printed with so many digits."""
        figures = np.array([round(float(figure), digits) for figure in self.estimate(component)])
        differences = figures - round(self.chance, digits)
        return -differences if self.has_outcome else differences

    def support(self, component: int) -> Support:
        gains = self.gains(component)
        if gains[0] <= 0:
            return Support.NONE
        return Support.CLEAR if gains.min() > 0 else Support.UNCERTAIN

    def link(self, view: Any, component: int) -> Link:
        if component >= self.n_tested:
            return Link.UNTESTED
        if self.validation.view_pvalues[view][component] <= SIGNIFICANT:
            return Link.FOUND
        n_units = self.n_units(self.validation._tested_rows(view))
        return Link.TOO_FEW_SAMPLES if n_units < FEWEST_UNITS else Link.NOT_FOUND

    def linked_views(self, component: int) -> list[Any]:
        views = self.validation.qvalues
        return [view for view in views if self.link(view, component) is Link.FOUND]

    def rows_linking(self, views: Iterable[Any]) -> np.ndarray:
        """Return a mask of the samples that bear on a link among these views, or to the outcome."""
        has = {view: self.validation._has(view) for view in views}
        pairs = self.validation.pair_correlations
        if pairs is None:
            return np.any(list(has.values()), axis=0)
        shared = [has[a] & has[b] for a, b in pairs if a in has and b in has]
        return np.any(shared or [self.validation._tested_rows(view) for view in has], axis=0)

    def n_units(self, rows: np.ndarray) -> int:
        """Return the number of independent samples or groups among these rows, a mask."""
        return len(np.unique(self.validation._units[rows]))
