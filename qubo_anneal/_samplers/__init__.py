"""Our own dimod samplers."""
