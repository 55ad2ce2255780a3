"""Cross-validation, permutation tests and stability, for any number of views.

Each takes a `Problem` and gives results that hold a core result. `resampling` runs the refits.
"""
