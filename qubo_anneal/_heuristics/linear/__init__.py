"""Heuristics for models that are linear, or that can be made so."""
