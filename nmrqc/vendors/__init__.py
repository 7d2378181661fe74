"""Schedules to pulse programs, and datasets to and from FIDs."""
