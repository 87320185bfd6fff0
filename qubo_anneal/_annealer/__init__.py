"""The main loop and its exchangeable parts."""
