"""The heuristics, in a folder for each family. No family imports another."""
