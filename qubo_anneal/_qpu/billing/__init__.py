"""What jobs cost, and the cap on it."""
