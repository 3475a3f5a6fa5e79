"""The search for a zero-free disc, and the choice of its nodes (notes/thermodynamics.md)."""
