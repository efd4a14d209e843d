"""Measurements of quotedesk. `python -m benchmarks` runs them."""
