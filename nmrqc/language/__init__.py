"""Text to Program. Each kind of input has a reader, and a folder that holds its workings.

    input                    read by                                  workings
    a .nmrq sequence         nmrq.py, with operations.py              sequence/
    OpenQASM, Qiskit         circuits/qasm.py, qiskit_circuits.py     circuits/
    a molecule, or a table   nmrq.py, molecules/molecule_tables.py    molecules/

They share source.py (text and its parse tree), expressions.py and units.py.
"""
