"""Steps for constrained models in algebra that have continuous variables, with or without integers."""
