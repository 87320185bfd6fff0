"""Small budgets: a Bayesian surrogate chooses each evaluation of a costly function."""
