"""The average over a real sample: its spread of RF amplitudes, and T2*."""
