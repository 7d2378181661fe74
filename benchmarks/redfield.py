"""Time an NOE experiment on six protons beside Spinguin, and check that the two FIDs agree.

    python benchmarks/redfield.py

One proton is inverted, the molecule relaxes for 0.5 s under all its dipolar couplings and their cross-correlations, and a
90 degree pulse starts an FID. Each side is given the text or arrays, and is timed in processor seconds after its imports.

Spinguin keeps every spin order. It works in the rotating frame, and each coherence order is propagated alone, as its
`truncate_by_coherence` allows: that is exact, and far quicker than its own laboratory-frame `pulse_and_acquire`.
Its dynamic frequency shifts, which nmrqc does not model, are turned off.
"""

import time
from copy import deepcopy

import numpy as np
import spinguin

import nmrqc
from nmrqc.spins.isotopes import PROTON_HZ_PER_TESLA

ANGSTROMS = np.array([[0, 0, 0], [1.8, 0, 0], [0.6, 2.3, 0], [-0.9, 1, 2.1], [2.5, 1.7, -1.6], [3.4, -0.8, 1.9]])
PPM = np.array([-1.6, -1.1, -0.3, 0.2, 0.9, 1.5])
COUPLINGS_HZ = {(1, 0): -13.0, (2, 0): 7.5, (2, 1): 4.0, (3, 2): 9.0, (4, 2): 6.5, (5, 1): 3.0, (5, 4): 2.0}
FIELD_MHZ, TUMBLING_S, MIXING_S, POINTS, WIDTH_HZ = 500, 100e-12, 0.5, 4096, 2000
AGREEMENT = 1e-3  # where one spin gives 1; Spinguin keeps terms of relative size 1e-4, in the polarisation squared


def ours():
    lines = [f"field {FIELD_MHZ} MHz", f"tumbling {TUMBLING_S} s"]
    for k, (x, y, z) in enumerate(100 * ANGSTROMS):
        lines += [f"spin H{k} 1H offset {PPM[k] * FIELD_MHZ} Hz", f"position H{k} {x} pm, {y} pm, {z} pm"]
    lines += [f"J H{a} H{b} {j} Hz" for (a, b), j in COUPLINGS_HZ.items()]
    sequence = f"pulse(180 deg, x) H0; delay({MIXING_S} s); pulse(90 deg, x) 1H; acquire({POINTS}, {WIDTH_HZ} Hz) 1H"
    program = nmrqc.parse(f"molecule six {{ {'; '.join(lines)} }}; {sequence}")
    return nmrqc.simulate(program, coupling="full").fid.signal


def theirs():
    spinguin.parameters.verbose = False
    spinguin.parameters.magnetic_field = FIELD_MHZ * 1e6 / PROTON_HZ_PER_TESLA
    spinguin.parameters.temperature = 298.15
    system, couplings = spinguin.SpinSystem(["1H"] * len(PPM)), np.zeros((len(PPM),) * 2)
    for pair, j in COUPLINGS_HZ.items():
        couplings[pair] = j
    system.chemical_shifts, system.J_couplings, system.xyz = PPM, couplings, ANGSTROMS
    system.basis.max_spin_order = len(PPM)
    system.basis.build()
    system.relaxation.theory, system.relaxation.tau_c, system.relaxation.thermalization = "redfield", TUMBLING_S, True
    system.relaxation.dynamic_frequency_shift = False
    coherent = spinguin.hamiltonian(system, ["chemical_shift", "J_coupling"])
    generator = spinguin.liouvillian(coherent, spinguin.relaxation(system))
    thermal = spinguin.equilibrium_state(system)
    orders = np.array([spinguin.coherence_order(operator) for operator in system.basis.basis])

    def every(axis):
        return "+".join(f"I({axis},{k})" for k in range(len(PPM)))

    def propagator(order, seconds):
        block = deepcopy(system).basis.truncate_by_coherence([order], generator)
        return spinguin.propagator(block.toarray(), seconds)

    state = spinguin.pulse(system, "I(x,0)", 180) @ thermal
    state[orders == 0] = propagator(0, MIXING_S) @ state[orders == 0]
    state = (spinguin.pulse(system, every("y"), 90) @ state)[orders == -1]
    step, receiver = propagator(-1, 1 / WIDTH_HZ), spinguin.state(system, every("-"))[orders == -1].conj().T
    signal = np.zeros(POINTS, complex)
    for point in range(POINTS):
        signal[point] = (receiver @ state).item()
        state = step @ state
    return signal.conj() / spinguin.measure(system, thermal, "I(z,0)")


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


if __name__ == "__main__":
    nmrqc.simulate(nmrqc.parse("molecule two { spin H 1H count 2 }; pulse(90 deg, x) H"))  # completes the imports
    (signal, seconds), (reference, peer_seconds) = timed(ours), timed(theirs)
    difference = np.abs(signal - reference).max()
    print(f"nmrqc {seconds:.2f} s, Spinguin {peer_seconds:.2f} s: {peer_seconds / seconds:.1f} times its speed")
    print(f"the FIDs differ by at most {difference:.1e}, where one spin gives 1")
    if difference > AGREEMENT:
        raise SystemExit("they disagree")
