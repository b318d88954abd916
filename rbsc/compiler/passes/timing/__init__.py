"""Passes that decide how qubits idle, and when each pulse comes."""
