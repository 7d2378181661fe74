"""Instruments' files to and from the Fid."""
