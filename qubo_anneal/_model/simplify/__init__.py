"""Presolve for files and CQMs: takes out the variables that the others decide."""
