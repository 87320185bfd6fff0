"""Cubes whose shape is learnt by CMA-ES."""
