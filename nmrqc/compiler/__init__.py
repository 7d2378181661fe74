"""Program to Schedule: decompose, route, refocus, and track z rotations in software."""
