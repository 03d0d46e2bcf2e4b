"""Fuel-cell stacks and one storage on a DC bus."""
