"""Apply what a fit learned to new samples."""
