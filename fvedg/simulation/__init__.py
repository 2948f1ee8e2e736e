"""The time loop and its results."""
