"""Schedule to pulse programs, with one folder for each vendor.

plan.py lays a schedule out as numbered experiments, each vendor's folder writes those in its own language, and export.py
gathers the files. interface.py says what a vendor has to supply.
"""
