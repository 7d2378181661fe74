// A state with period 4, and the inverse Fourier transform that finds it: the answer is q = 010.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
creg c[3];

h q;
z q[1];
s q[2];
barrier q;

swap q[0], q[2];
h q[2];
cp(-pi / 2) q[1], q[2];
h q[1];
cp(-pi / 4) q[0], q[2];
cp(-pi / 2) q[0], q[1];
h q[0];
measure q -> c;
