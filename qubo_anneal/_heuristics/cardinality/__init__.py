"""Refits and ranks sets of held variables, for problems such as portfolios of K assets."""
