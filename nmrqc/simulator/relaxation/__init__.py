"""The T1 and T2 model, and ways to apply it during motion that does not commute with it."""
