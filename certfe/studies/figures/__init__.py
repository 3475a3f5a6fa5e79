"""The paper's figures, with proved bands."""
