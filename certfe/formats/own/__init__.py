"""certfe's own files and tables of text."""
