"""Read and check what the caller passes, and align it by sample."""
