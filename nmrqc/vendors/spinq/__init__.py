"""A SpinQ Gemini's scans."""
