"""Sizes far above real use, past which a problem is refused."""

MOST_STEPS = 1_000_000
MOST_WELLS = 10_000
MOST_RATES = 50_000_000
"""Steps × wells: the size of each table of the history."""
