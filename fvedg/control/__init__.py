"""Gradients of the objective, and the optimisers that follow them."""
