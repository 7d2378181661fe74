"""Any gate as one-qubit gates and ZZ rotations."""
