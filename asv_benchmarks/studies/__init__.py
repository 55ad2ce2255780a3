"""Seeded studies behind the quality figures in docs/performance.md: `python -m studies.NAME`."""
