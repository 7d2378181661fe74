"""The Schedule: what the spectrometer plays. The simulator and the exporters see nothing else."""
