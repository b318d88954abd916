"""Everything that touches Qiskit: devices in, circuits out, and their simulation."""
