"""The search as an Ocean sampler. Released pickles look for the class under this package's name."""

from .hypercube import HypercubeSampler

__all__ = ["HypercubeSampler"]
