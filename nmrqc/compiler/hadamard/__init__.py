"""Leung's Hadamard scheme (2000, chapter 7): sign matrices that switch couplings off and on."""
