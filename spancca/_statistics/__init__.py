"""Tuning, permutation tests, stability and `validate`, for any number of views.

Each has a folder, takes a `Problem`, and gives a result that contains a `MultiResult`. All build on
`resampling` and `notes`.
"""
