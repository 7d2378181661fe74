"""The workings of the OpenQASM and Qiskit readers. The grammar of OpenQASM is grammar/qasm.lark."""
