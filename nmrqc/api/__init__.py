"""The functions that `nmrqc` hands out and the commands call, one file to a task: thin, typed, and free of physics."""
