"""Rounds that search by magnitude: for fits, and wherever a value may be far smaller than its range."""
