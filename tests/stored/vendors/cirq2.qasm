// Generated from Cirq v1.7.0

OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(0), q(1), q(2)]
qreg q[3];
creg m_m[3];


ry(pi*0.2616507264) q[0];
ry(pi*-0.4395859528) q[1];
ry(pi*-0.8766254266) q[2];
sxdg q[0];
sx q[2];
ry(pi*0.3) q[1];
h q[0];
sdg q[2];
t q[1];
id q[0];
u2(pi*-0.3, pi*0.3) q[2];
u3(pi*0.3,pi*1.8,pi*0.4) q[1];

// Gate: H**0.3
ry(pi*0.25) q[0];
rx(pi*0.3) q[0];
ry(pi*-0.25) q[0];

// Gate: CZ**0.3
u3(pi*0.5,0,pi*0.4331095432) q[2];
u3(pi*0.5,0,pi*1.9331095432) q[0];
sx q[2];
cx q[2],q[0];
rx(pi*0.35) q[2];
ry(pi*0.5) q[0];
cx q[0],q[2];
sxdg q[0];
s q[0];
cx q[2],q[0];
u3(pi*0.5,pi*0.7168904568,pi*1.0) q[2];
u3(pi*0.5,pi*1.2168904568,pi*1.0) q[0];

cx q[1],q[2];
swap q[0],q[1];

// Gate: SWAP**0.4
cx q[2],q[0];
ry(pi*-0.5) q[2];
u3(pi*0.5,0,0) q[0];
u3(pi*0.5,0,pi*0.5) q[2];
sx q[0];
cx q[0],q[2];
rx(pi*0.3) q[0];
ry(pi*0.5) q[2];
cx q[2],q[0];
sxdg q[2];
s q[2];
cx q[0],q[2];
u3(pi*0.5,pi*1.2,pi*1.0) q[0];
u3(pi*0.5,pi*0.7,pi*1.0) q[2];
ry(pi*0.5) q[2];
cx q[2],q[0];

// Gate: ISWAP
cx q[1],q[2];
h q[1];
cx q[2],q[1];
s q[1];
cx q[2],q[1];
sdg q[1];
h q[1];
cx q[1],q[2];

// Gate: ISWAP**0.3
cx q[0],q[1];
h q[0];
cx q[1],q[0];
rz(pi*0.15) q[0];
cx q[1],q[0];
rz(pi*-0.15) q[0];
h q[0];
cx q[0],q[1];

// Gate: PhasedISWAP**0.25464790894703254
t q[2];
tdg q[0];
cx q[2],q[0];
h q[2];
cx q[0],q[2];
rz(pi*0.1273239545) q[2];
cx q[0],q[2];
rz(pi*-0.1273239545) q[2];
h q[2];
cx q[2],q[0];
tdg q[2];
t q[0];

// Gate: cirq.FSimGate(theta=0.3, phi=0.7)
ry(pi*-0.5) q[1];
ry(pi*-0.5) q[2];
rz(pi*0.0954929659) q[1];
rz(pi*0.0954929659) q[2];
u3(pi*0.5,0,pi*1.0) q[1];
u3(pi*0.5,pi*1.0,0) q[2];
sx q[1];
cx q[1],q[2];
rx(pi*0.4045070341) q[1];
ry(pi*0.5) q[2];
cx q[2],q[1];
sxdg q[2];
s q[2];
cx q[1],q[2];
u3(pi*0.5,pi*1.9045070341,pi*1.0) q[1];
u3(pi*0.5,pi*0.9045070341,0) q[2];
ry(pi*0.5) q[1];
ry(pi*0.5) q[2];
sx q[1];
sx q[2];
rz(pi*0.0954929659) q[1];
rz(pi*0.0954929659) q[2];
u3(pi*0.5,0,pi*1.0) q[1];
u3(pi*0.5,pi*1.0,0) q[2];
sx q[1];
cx q[1],q[2];
rx(pi*0.4045070341) q[1];
ry(pi*0.5) q[2];
cx q[2],q[1];
sxdg q[2];
s q[2];
cx q[1],q[2];
u3(pi*0.5,pi*1.9045070341,pi*1.0) q[1];
u3(pi*0.5,pi*0.9045070341,0) q[2];
sxdg q[1];
sxdg q[2];
u3(pi*0.5,0,pi*0.25) q[1];
u3(pi*0.5,pi*1.0,pi*1.75) q[2];
sx q[1];
cx q[1],q[2];
rx(pi*0.3885915398) q[1];
ry(pi*0.5) q[2];
cx q[2],q[1];
sxdg q[2];
s q[2];
cx q[1],q[2];
u3(pi*0.5,pi*0.6385915398,pi*1.0) q[1];
u3(pi*0.5,pi*1.1385915398,0) q[2];

// Gate: XX**0.3
ry(pi*-0.5) q[0];
ry(pi*-0.5) q[1];
rz(pi*0.3) q[0];
rz(pi*0.3) q[1];
u3(pi*0.5,pi*1.0,pi*1.25) q[0];
u3(pi*0.5,0,pi*0.75) q[1];
sx q[0];
cx q[0],q[1];
rx(pi*0.2) q[0];
ry(pi*0.5) q[1];
cx q[1],q[0];
sxdg q[1];
s q[1];
cx q[0],q[1];
u3(pi*0.5,pi*1.45,0) q[0];
u3(pi*0.5,pi*1.95,pi*1.0) q[1];
ry(pi*0.5) q[0];
ry(pi*0.5) q[1];

// Gate: ZZ**0.2
rz(pi*0.2) q[2];
rz(pi*0.2) q[0];
u3(pi*0.5,0,0) q[2];
u3(pi*0.5,pi*1.0,pi*1.5) q[0];
sx q[2];
cx q[2],q[0];
rx(pi*0.3) q[2];
ry(pi*0.5) q[0];
cx q[0],q[2];
sxdg q[0];
s q[0];
cx q[2],q[0];
u3(pi*0.5,pi*0.8,pi*1.0) q[2];
u3(pi*0.5,pi*1.3,0) q[0];

cy q[1],q[2];
ch q[0],q[1];
ccx q[2],q[0],q[1];

// Gate: CCZ
h q[0];
ccx q[1],q[2],q[0];
h q[0];

cswap q[0],q[1],q[2];

// Operation: CRz(0.0954929658551372π)(q(2), q(0))
u3(pi*0.5,0,pi*1.5517544834) q[2];
u3(pi*0.5,0,pi*1.0517544834) q[0];
sx q[2];
cx q[2],q[0];
rx(pi*0.4522535171) q[2];
ry(pi*0.5) q[0];
cx q[0],q[2];
sxdg q[0];
s q[0];
cx q[2],q[0];
u3(pi*0.5,pi*1.4959919996,pi*1.0) q[2];
u3(pi*0.5,pi*1.9959919996,pi*1.0) q[0];
rz(pi*-0.0477464829) q[2];

// Gate: cirq.MeasurementGate(3, cirq.MeasurementKey(name='m'), (False, True))
measure q[0] -> m_m[0];
x q[1];  // Invert the following measurement
measure q[1] -> m_m[1];
x q[1];  // Undo the inversion
measure q[2] -> m_m[2];

