"""Questions: a part of a model, or all of it, as a polynomial in bits."""
