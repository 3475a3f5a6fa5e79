"""The public functions: they read what users pass, and call the layers below."""
