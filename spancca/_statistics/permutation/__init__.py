"""Test each component against permuted samples: `permutation_test`."""
