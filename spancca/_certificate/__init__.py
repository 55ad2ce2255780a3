"""Upper bounds on the optimum. docs/certificates.md derives each."""

from .bounds import EXACT_TIME_LIMIT, certify

__all__ = ["EXACT_TIME_LIMIT", "certify"]
