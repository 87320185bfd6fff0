"""Integer programs as arrays, and the constraints that their objectives hold as penalties."""
