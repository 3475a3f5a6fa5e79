"""One quantity over a grid, on workers, and its plot."""
