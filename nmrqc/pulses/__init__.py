"""Schedule to Schedule: finite pulses on a spectrometer's grid, within its limits. realise.py chooses between

optimal_control.py   whole windows of the plan at once, for molecules with like spins
one_by_one/          a rectangle, a composite pulse or a fixed shape for each of the plan's pulses

and safety.py checks the result. one_pulse.py designs a whole task as a single pulse.
"""
