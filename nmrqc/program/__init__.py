"""The Program: gates and literal operations on a molecule, with every loop and name already resolved."""
