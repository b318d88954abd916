"""Passes that decide how qubits wait, and when each pulse comes."""
