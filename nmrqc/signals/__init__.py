"""What a receiver records: the Fid, its Spectrum, and their tables."""
