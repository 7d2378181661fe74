"""The whole model in Liouville space, for what the engines for qubits leave out.

space.py          operators of any spin, and of equivalent groups
system.py         H, T1 and T2, the RF and the receiver, as sparse matrices on that space
redfield.py       dipolar and CSA relaxation, and measured cross-relaxation
qutip_system.py   the same system built by qutip, with every nucleus typed out
noise.py          slow noise, as a few more dimensions
exponential.py    exp(L t) on vectors
dynamics.py       pulses, delays and RF
gradients.py      pathways: winding by gradients, diffusion, and T2*
player.py         a scan's events, along pathways or in slices
runner.py         scans to states and FIDs
sizes.py          when all this is needed, and its limits
"""
