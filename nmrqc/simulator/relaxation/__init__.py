"""T1 and T2 during motion that does not commute with them."""
