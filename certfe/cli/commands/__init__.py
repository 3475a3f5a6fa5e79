"""One module for each group of commands. Each has `register`, and imports the heavy layers only when run."""
