"""Optimal control: find the smooth fields, on all channels together, that give one wanted propagator."""
