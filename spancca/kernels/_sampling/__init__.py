"""The rounds of Algorithm 1. Start at `rounds`."""
