"""Local search: from a good point to the nearest minimum, at full precision."""
