"""Moves for problems in which variables may be dropped to zero, such as portfolios of K assets."""
