"""Stored pickles name these classes by this module."""

from ._data.scoring import Scorer, Transformer

__all__ = ["Scorer", "Transformer"]
