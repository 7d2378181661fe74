"""Play a scan's pulses one instant at a time, as hard pulses or as copies of a fixed shape."""
