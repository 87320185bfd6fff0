"""Polynomials that stand for the objective on the corners of a cube."""
