"""Upper bounds on the optimum. Each module derives its own."""

from .bounds import EXACT_TIME_LIMIT, certify

__all__ = ["EXACT_TIME_LIMIT", "certify"]
