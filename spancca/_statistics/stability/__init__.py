"""Count how often resamples select each variable: `stability`."""
