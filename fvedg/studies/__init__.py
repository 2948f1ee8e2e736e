"""Checks of accuracy: convergence, comparison of methods, the Taylor test."""
