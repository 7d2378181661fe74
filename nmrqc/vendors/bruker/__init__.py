"""TopSpin pulse programs."""
