"""Figures and text drawings. No physics lives here, and matplotlib is loaded only when a figure is made."""
