"""Jobs: programming the chip, sending, retrying, and reading the samples back."""
