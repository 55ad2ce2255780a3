"""Products that BLAS does not offer: with sparse weights, with sparse tables, and of signs."""
