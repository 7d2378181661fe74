"""Isotopes, molecules and their Hamiltonians."""
