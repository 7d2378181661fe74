"""Stabilizer codes, and the named ones."""
