"""Choose the counts and the options by cross-validation: `cross_validate` and `tune`."""
