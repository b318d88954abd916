"""For those who start from a Qiskit circuit."""
