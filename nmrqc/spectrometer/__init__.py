"""The instrument: its profile of limits and calibrations, and the manifest of an export's experiments."""
