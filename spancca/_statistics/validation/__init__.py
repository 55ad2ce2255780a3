"""Tune, cross-fit and test, and say what may be claimed: `validate`. Start at `validator`."""
