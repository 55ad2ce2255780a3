"""Which samples are independent: groups, blocks, strata and folds."""
