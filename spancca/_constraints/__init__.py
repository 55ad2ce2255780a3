"""The feasible sets. Each file holds one: its public class, its checks and its kernel."""

from .aliases import ConstraintLike, Grid, Projection, Sparsity, ViewSparsity
from .base import BoundSparsity, Constraint, Plan, Projector, on_sizes
from .binding import Variables, pair_variables, project, resolve, resolve_grid, resolve_plan
from .connected import Connected
from .groups import Groups
from .l1 import L1
from .path import Path
from .rows import RowProjector
from .segments import Segments
from .sparse import Sparse, free_projector

__all__ = [
    "L1",
    "BoundSparsity",
    "Connected",
    "Constraint",
    "ConstraintLike",
    "Grid",
    "Groups",
    "Path",
    "Plan",
    "Projection",
    "Projector",
    "RowProjector",
    "Segments",
    "Sparse",
    "Sparsity",
    "Variables",
    "ViewSparsity",
    "free_projector",
    "on_sizes",
    "pair_variables",
    "project",
    "resolve",
    "resolve_grid",
    "resolve_plan",
]
