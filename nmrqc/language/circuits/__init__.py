"""The OpenQASM and Qiskit readers, qasm.py and qiskit_circuits.py, and their workings.

The grammar of OpenQASM is grammar/qasm.lark.
"""
