"""Comparing samplers with each other and with steepest descent, on a user's own problem."""
