"""What may be replaced: telling the files that nmrqc wrote from those of the user."""
