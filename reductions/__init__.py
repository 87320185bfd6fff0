"""Reduce higher-order binary polynomials to quadratic models."""

from ._composite import QuadratizeComposite
from ._quadratize import Auxiliary, Reduction, quadratize

__all__ = ["Auxiliary", "QuadratizeComposite", "Reduction", "quadratize"]
