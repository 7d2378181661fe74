"""FIDs to spectra, lines and fits. Nothing here sees the simulator's state, so measured data are served too."""
