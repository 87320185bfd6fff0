"""The bridge from polynomials to a dimod sampler and back."""
