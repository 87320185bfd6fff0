"""The oracle is asked about the whole model, or about a large region around the best point."""
