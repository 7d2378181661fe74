"""Instruments' files to and from the Fid, with one file for each format. reading.py tells which format a path holds."""
