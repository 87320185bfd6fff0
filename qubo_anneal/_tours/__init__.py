"""The travelling salesperson sampler."""
