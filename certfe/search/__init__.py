"""Untrusted searches for witnesses. A mistake here can cost width or time, never truth."""
