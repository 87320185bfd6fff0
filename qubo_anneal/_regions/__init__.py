"""Feasible regions, and the cubes that fit inside them."""
