"""Schedule to pulse programs, with one folder for each vendor."""
