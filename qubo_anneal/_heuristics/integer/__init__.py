"""Steps for models whose variables are whole numbers."""
