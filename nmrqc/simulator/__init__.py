"""Schedule to states and FIDs: one physical model, several engines.

A state obeys d rho/dt = -i [H, rho] + relaxation, with the H of `spins/hamiltonian.py`. `relaxation/t1_t2.py` states the
relaxation, `sample/` the average over molecules, and `receiver.py` the FID. docs/conventions.md gives all the signs.
"""
