"""What a SpinQ Gemini's pulse files and its results have in common."""

CHANNELS = ("1H", "31P")  # the nuclei, in the order of the device's channel numbers, which it calls paths
