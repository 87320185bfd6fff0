"""Classical annealing of a formula, one variable at a time, in compiled code."""
