"""Exchange with Qiskit: importing circuits, exporting them, and the pass manager."""
