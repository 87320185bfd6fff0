"""Formulas, sympy expressions and callables as functions of a batch of points."""
