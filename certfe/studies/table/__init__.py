"""The shipped table of proved values."""
