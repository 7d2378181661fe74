"""What the `nmrqc code` commands show, with one module for each."""
