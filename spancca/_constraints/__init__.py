"""The feasible sets. Each file holds one: its public class, its checks and its kernel."""

from ._base import Constraint, Level, Plan, Projector
from ._connected import Connected
from ._groups import Groups
from ._l1 import L1
from ._path import Path
from ._resolve import Variables, pair_variables, project, resolve, resolve_grid, resolve_plan
from ._segments import Segments
from ._sparse import Sparse, free_projector

__all__ = [
    "L1",
    "Connected",
    "Constraint",
    "Groups",
    "Level",
    "Path",
    "Plan",
    "Projector",
    "Segments",
    "Sparse",
    "Variables",
    "free_projector",
    "pair_variables",
    "project",
    "resolve",
    "resolve_grid",
    "resolve_plan",
]
