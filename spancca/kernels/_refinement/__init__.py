"""Climb from many starts to a local optimum. Start at `multistart`."""
