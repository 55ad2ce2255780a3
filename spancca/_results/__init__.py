"""What a fit returns.

There is one result, `core.MultiResult`, whose fields are keyed by view. `summary` builds it, and
the statistics and the plots work on it. `pair.Result` wraps it for two views.

Users store pickles of these classes: give any new field a default, and see `_stored`.
"""
