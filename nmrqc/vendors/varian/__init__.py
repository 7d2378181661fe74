"""VnmrJ sequences."""
