"""Stored pickles name this class by this module."""

from ._data.covariates import Encoding

__all__ = ["Encoding"]
