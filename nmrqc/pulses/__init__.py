"""Make a schedule physical: finite pulses on a spectrometer's grid, within its limits."""
