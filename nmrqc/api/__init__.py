"""The functions that `nmrqc` hands out and the commands call: thin, typed, and free of physics."""
