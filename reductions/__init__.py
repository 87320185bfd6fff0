"""Reduce higher-order binary polynomials to quadratic models."""
