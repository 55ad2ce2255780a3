"""Tuning, tests, stability and patterns, for any number of views.

`design` says which samples are independent, and `null` moves views and removes links. Every test is
a statistic on top of those two.
"""
