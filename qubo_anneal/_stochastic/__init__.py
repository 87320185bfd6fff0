"""Classical stochastic methods, as SciPy optimisers."""
