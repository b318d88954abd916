"""Swaps that bring the qubits of each gate together."""
