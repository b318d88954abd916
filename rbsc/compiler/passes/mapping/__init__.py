"""Passes that choose qubits, and bring those of each gate together."""
