"""What heuristics are made of: their interface, their context, and the steps of an anneal."""
