"""A solver's results against proved values."""
