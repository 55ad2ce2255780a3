"""The matrix A of a pair of views, seen through products, and its truncated SVD."""
